import type { VNode } from 'preact';
import type { JsonText, RelayedEvent } from '#client';
import { href } from '../../app/location.js';
import { Json } from '../../ui/code.js';
import { Facts, Time } from '../../ui/layout.js';
import { Badge } from '../../ui/states.js';
import type { Column } from '../../ui/table.js';

const EXCERPT_LENGTH = 200;

export function eventHref({ account_id, id, publisher_id }: RelayedEvent): string {
  return href(account_id, 'events', 'event', id, publisher_id);
}

export function Levels({ event: { severity, verbosity } }: { event: RelayedEvent }): VNode {
  const isBad = severity === 'critical' || verbosity === 'error' || verbosity === 'fatal';
  const isWarning = severity === 'warning' || verbosity === 'warn';
  return (
    <Badge tone={isBad ? 'bad' : isWarning ? 'warn' : 'neutral'}>
      {severity} · {verbosity}
    </Badge>
  );
}

/** `bodyOf` gives the body's text as it was published. */
export function eventTable<T extends RelayedEvent>(
  bodyOf: (event: T, index: number) => JsonText,
): { columns: Column<T>[]; detail: (event: T, index: number) => VNode } {
  return {
    columns: [
      { title: 'Time', cell: (event) => <Time iso={event.timestamp} precise /> },
      {
        title: 'Type',
        cell: (event) => (
          <a class="clipped" href={eventHref(event)}>
            {event.event_type ?? 'no type'}
          </a>
        ),
      },
      { title: 'App', cell: (event) => <span class="clipped">{event.app_name}</span> },
      { title: 'Levels', cell: (event) => <Levels event={event} /> },
      {
        title: 'Body',
        kind: 'excerpt',
        cell: (event, index) => <code>{bodyOf(event, index).slice(0, EXCERPT_LENGTH)}</code>,
      },
    ],
    detail: (event, index) => (
      <>
        <Facts facts={{ ID: <code>{event.id}</code>, Account: <code>{event.account_id}</code> }} />
        <Json label="Body" text={bodyOf(event, index)} />
      </>
    ),
  };
}
