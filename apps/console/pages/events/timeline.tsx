import { RotateCcw } from 'lucide-preact';
import type { VNode } from 'preact';
import type { DeliveryReport, DestinationStatus, EventReport } from '#client';
import { powersOf, useWorkspace } from '../../app/session.js';
import { counted, duration } from '../../lib/format.js';
import { useQuery } from '../../lib/use-query.js';
import { ActionButton } from '../../ui/button.js';
import { Card, Time } from '../../ui/layout.js';
import { Badge, Empty, type Tone } from '../../ui/states.js';
import { Table } from '../../ui/table.js';
import { AttemptBadge, AttemptDetail } from '../destinations/attempts.js';
import { collectionOf, hrefOf } from '../destinations/destination.js';

const STATES: Record<DeliveryReport['state'], [Tone, string]> = {
  pending: ['warn', 'Waiting'],
  delivered: ['good', 'Delivered'],
  dead: ['bad', 'Dead letter'],
  discarded: ['neutral', 'Discarded'],
};

const WAITS: Record<DestinationStatus['state'], string> = {
  active: 'for its turn',
  backing_off: 'for its turn, while the destination is failing or blocked',
  auto_disabled: 'until the destination recovers: it was disabled automatically',
  disabled: 'until someone enables the destination',
};

export function Deliveries({ event }: { event: EventReport }): VNode {
  const { client, caller } = useWorkspace();
  const resend = (delivery: DeliveryReport) => async (): Promise<string> => {
    const { replayed } = await collectionOf(client, delivery)
      .destination(delivery.id)
      .replay({ event_ids: [event.id] });
    return replayed > 0
      ? 'It is queued again.'
      : 'Nothing was queued: the event no longer matches there.';
  };
  const mayResend = ({ state, account_id }: DeliveryReport): boolean =>
    (state === 'delivered' || state === 'discarded') && powersOf(caller, account_id).manage;
  return (
    <Card title="Deliveries">
      {event.deliveries.length === 0 ? (
        <Empty title="None of your destinations took this event" />
      ) : (
        <Table
          label="Deliveries"
          rows={event.deliveries}
          keyOf={(delivery) => hrefOf(delivery)}
          columns={[
            {
              title: 'Destination',
              kind: 'main',
              cell: (it) => (
                <a href={hrefOf(it, it.state === 'dead' ? 'dead-letters' : 'attempts')}>
                  {it.name}
                </a>
              ),
            },
            {
              title: 'State',
              cell: ({ state }) => <Badge tone={STATES[state][0]}>{STATES[state][1]}</Badge>,
            },
            {
              title: 'Actions',
              kind: 'actions',
              cell: (it) =>
                mayResend(it) && (
                  <ActionButton icon={RotateCcw} kind="quiet" action={resend(it)}>
                    Send again
                  </ActionButton>
                ),
            },
          ]}
        />
      )}
    </Card>
  );
}

export function Timeline({
  event: { accepted_at: accepted, deliveries },
}: {
  event: EventReport;
}): VNode {
  const attempts = deliveries
    .flatMap((delivery) => delivery.attempts.toReversed().map((attempt) => ({ delivery, attempt })))
    .sort((a, b) => a.attempt.time.localeCompare(b.attempt.time));
  const waiting = deliveries.filter(({ state }) => state === 'pending');
  const after = (time: string): string =>
    `+${duration(Math.max(0, Date.parse(time) - Date.parse(accepted)))}`;
  return (
    <Card title="Timeline">
      <ol class="timeline">
        <li class="info">
          <strong>Accepted</strong> for {counted(deliveries.length, 'destination')}
          <small>
            <Time iso={accepted} precise />
          </small>
        </li>
        {attempts.map(({ delivery, attempt }) => (
          <li
            key={hrefOf(delivery) + attempt.id}
            class={attempt.result === 'success' ? 'good' : 'bad'}
          >
            <details>
              <summary>
                <strong>{delivery.name}</strong> <AttemptBadge attempt={attempt} />
                <small>
                  {after(attempt.time)} · {attempt.probe ? 'probe' : `try ${attempt.try}`}
                </small>
              </summary>
              <div class="stack">
                <AttemptDetail attempt={attempt} />
              </div>
            </details>
          </li>
        ))}
        {waiting.map((delivery) => (
          <li key={hrefOf(delivery)} class="neutral">
            <strong>{delivery.name}</strong> is waiting
            <small>
              {delivery.next_attempt_at ? (
                <>
                  next try not before <Time iso={delivery.next_attempt_at} />
                </>
              ) : (
                <WaitsFor delivery={delivery} />
              )}
            </small>
          </li>
        ))}
      </ol>
    </Card>
  );
}

function WaitsFor({ delivery }: { delivery: DeliveryReport }): VNode {
  const destination = collectionOf(useWorkspace().client, delivery).destination(delivery.id);
  const status = useQuery(() => destination.status(), [], 10_000).data;
  return <>{status && WAITS[status.state]}</>;
}
