import { CircleAlert, CircleCheck, Info, TriangleAlert, type LucideIcon } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { messageOf, statusOf } from '../lib/errors.js';
import type { Query } from '../lib/use-query.js';
import { Button } from './button.js';
import { Page } from './layout.js';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'neutral';

const ICONS = {
  good: CircleCheck,
  warn: TriangleAlert,
  bad: CircleAlert,
  info: Info,
  neutral: Info,
};

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Callout({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  const Icon = ICONS[tone];
  return (
    <div class={`callout ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <Icon />
      <div>{children}</div>
    </div>
  );
}

export function Empty(props: {
  icon?: LucideIcon;
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty">
      {props.icon && <props.icon />}
      <strong>{props.title}</strong>
      {props.children}
    </div>
  );
}

export function Failure({ error, retry }: { error: unknown; retry: () => void }): VNode {
  const status = statusOf(error);
  const title = status === 404 ? 'Not found' : status === 403 ? 'Not allowed' : undefined;
  return (
    <div role="alert">
      <Empty icon={CircleAlert} title={title ?? 'This could not be loaded'}>
        <p>{messageOf(error)}</p>
        {!title && status !== 400 && <Button onClick={retry}>Try again</Button>}
      </Empty>
    </div>
  );
}

export function NotFound(): VNode {
  return (
    <Page title="No such page">
      <p>There is nothing at this address, or nothing that you may see.</p>
    </Page>
  );
}

interface LoadedProps<T> {
  query: Query<T>;
  children: (data: T) => ComponentChildren;
}

/** The loading and error states of a query. Data that could not be refreshed stays, with a warning. */
export function Loaded<T>({ query: { data, error, reload }, children }: LoadedProps<T>): VNode {
  if (data !== undefined) {
    return (
      <>
        {error !== undefined && (
          <Callout tone="warn">This may be out of date. {messageOf(error)}</Callout>
        )}
        {children(data)}
      </>
    );
  }
  if (error !== undefined) return <Failure error={error} retry={reload} />;
  return (
    <div class="skeleton" role="progressbar" aria-label="Loading">
      <i />
      <i />
      <i />
    </div>
  );
}
