import type { LucideIcon } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../lib/errors.js';
import { refreshAll } from '../lib/use-query.js';
import { notify } from './notices.js';

export interface Look {
  kind?: 'primary' | 'danger' | 'quiet';
  icon?: LucideIcon;
  /** For screen readers, where the visible text is missing or says too little. */
  label?: string;
  /** It can still hold the keyboard's focus, unlike a button that the browser disables. */
  disabled?: boolean;
  children?: ComponentChildren;
}

interface ButtonProps extends Look {
  type?: 'submit';
  busy?: boolean;
  onClick?: () => void;
  'aria-expanded'?: boolean;
}

export function Button(props: ButtonProps): VNode {
  const {
    kind,
    icon: Icon,
    label,
    type = 'button',
    busy,
    disabled,
    onClick,
    children,
    ...rest
  } = props;
  return (
    <button
      {...rest}
      class={`button ${kind ?? ''} ${children ? '' : 'icon-only'}`}
      type={type}
      aria-label={label}
      title={children ? undefined : label}
      aria-busy={busy}
      aria-disabled={disabled}
      onClick={busy || disabled ? undefined : onClick}
    >
      {Icon && <Icon />}
      {children}
    </button>
  );
}

export function LinkButton({ kind, icon: Icon, href, children }: Look & { href: string }): VNode {
  return (
    <a class={`button ${kind ?? ''}`} href={href}>
      {Icon && <Icon />}
      {children}
    </a>
  );
}

/** Something that the user asked for. It answers with what to tell them, if anything. */
export type Action = () => Promise<string | void>;

export async function perform(action: Action): Promise<void> {
  const outcome = await action();
  if (outcome) notify(outcome);
  // After the next render, so that what the action replaced, such as the token, is not used again.
  setTimeout(refreshAll);
}

export function ActionButton({ action, ...look }: Look & { action: Action }): VNode {
  const [busy, setBusy] = useState(false);
  function run(): void {
    setBusy(true);
    void perform(action)
      .catch((error: unknown) => notify(messageOf(error), 'bad'))
      .finally(() => setBusy(false));
  }
  return <Button {...look} busy={busy} onClick={run} />;
}
