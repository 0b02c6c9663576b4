import type { VNode } from 'preact';
import type { EventReport } from '#client';
import { useWorkspace } from '../../app/session.js';
import { statusOf } from '../../lib/errors.js';
import { useQuery } from '../../lib/use-query.js';
import { Json } from '../../ui/code.js';
import { Card, Facts, Page, Time } from '../../ui/layout.js';
import { Callout, Loaded } from '../../ui/states.js';
import { Levels } from './event-table.js';
import { Deliveries, Timeline } from './timeline.js';

export function EventPage({ id, publisherId }: { id: string; publisherId?: string }): VNode {
  const { client, account, to } = useWorkspace();
  const query = useQuery(() => client.events.get(account.id, id, publisherId), [], 3000);
  const event = query.data;
  return (
    <Page
      title={event?.event_type ?? 'Event'}
      back={{ href: to('events'), label: 'Events' }}
      badge={event && <Levels event={event} />}
      about={<code>{id}</code>}
    >
      <Loaded query={query}>{(report) => <Report event={report} />}</Loaded>
      {!event && statusOf(query.error) === 404 && (
        <Callout tone="info">
          An event is stored only if a destination takes it, and only until its retention ends. A
          test is never stored.
        </Callout>
      )}
    </Page>
  );
}

function Report({ event }: { event: EventReport }): VNode {
  return (
    <div class="with-check">
      <div class="stack">
        <Deliveries event={event} />
        <Timeline event={event} />
      </div>
      <div class="stack">
        <Card title="Body">
          <Json label="Body" text={event.bodyText} />
        </Card>
        <Card title="Metadata">
          <Facts
            facts={{
              App: [event.app_name, event.app_version].filter(Boolean).join(' '),
              Timestamp: <Time iso={event.timestamp} precise />,
              Account: <code>{event.account_id}</code>,
              Publisher: <code>{event.publisher_id}</code>,
              Node: event.node,
            }}
          />
        </Card>
      </div>
    </div>
  );
}
