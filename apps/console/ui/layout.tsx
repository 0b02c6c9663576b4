import { ChevronLeft } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useId, useRef } from 'preact/hooks';
import { moment } from '../lib/format.js';

interface Heading {
  title: string;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

interface PageProps extends Heading {
  back?: { href: string; label: string };
  badge?: ComponentChildren;
}

export function Page({ title, about, actions, back, badge, children }: PageProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => void (document.title = `${title} · EDR Relay`), [title]);
  // As after loading a page: the keyboard and a screen reader start at its top.
  useEffect(() => {
    scrollTo(0, 0);
    heading.current?.focus({ preventScroll: true });
  }, []);
  return (
    <div class="page">
      <div class="page-head">
        <div>
          {back && (
            <a class="back" href={back.href}>
              <ChevronLeft /> {back.label}
            </a>
          )}
          <div class="row">
            <h1 ref={heading} tabIndex={-1}>
              {title}
            </h1>
            {badge}
          </div>
          {about && <p class="muted">{about}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

export function Card({ title, about, actions, children }: Heading): VNode {
  const titleId = useId();
  return (
    <section class="card" aria-labelledby={titleId}>
      <div class="card-head">
        <div>
          <h2 id={titleId}>{title}</h2>
          {about && <p class="muted">{about}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

export interface Tab {
  id: string;
  label: string;
}

export function Tabs(props: { tabs: Tab[]; current: string; to: (id: string) => string }): VNode {
  return (
    <nav class="tabs" aria-label="Parts of this page">
      {props.tabs.map(({ id, label }) => (
        <a key={id} href={props.to(id)} aria-current={id === props.current ? 'page' : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

export interface Figure {
  label: string;
  value: string;
  note?: string;
  isAlarming?: boolean;
}

export function Figures({ figures }: { figures: Figure[] }): VNode {
  return (
    <dl class="figures">
      {figures.map(({ label, value, note, isAlarming }) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd class={isAlarming ? 'alarming' : ''}>{value}</dd>
          {note && <dd class="note">{note}</dd>}
        </div>
      ))}
    </dl>
  );
}

/** Labelled values. Those that are absent or empty are left out. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(facts)
        .filter(([, value]) => value || value === 0)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function Time({ iso, precise }: { iso: string; precise?: boolean }): VNode {
  return (
    <time dateTime={iso} title={iso}>
      {moment(iso, { precise })}
    </time>
  );
}
