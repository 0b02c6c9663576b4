import { History } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Attempt, Destination } from '#client';
import { useWorkspace } from '../../app/session.js';
import { duration } from '../../lib/format.js';
import { usePages } from '../../lib/use-query.js';
import { Code } from '../../ui/code.js';
import { Segments, Switch } from '../../ui/filters.js';
import { Facts, Time } from '../../ui/layout.js';
import { Badge, Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';

export function Attempts({ destination }: { destination: Destination }): VNode {
  const { to } = useWorkspace();
  const [shown, setShown] = useState<Attempt['result'] | 'all'>('all');
  const [follows, setFollows] = useState(true);
  const result = shown === 'all' ? undefined : shown;
  const query = usePages(
    (startKey) => destination.attempts({ startKey, result, pageSize: 25 }),
    [result],
    follows ? 3000 : undefined,
  );
  return (
    <div class="card">
      <div class="toolbar">
        <Segments
          label="Which attempts"
          value={shown}
          onInput={setShown}
          choices={[
            ['all', 'All'],
            ['failure', 'Failed'],
            ['success', 'Succeeded'],
          ]}
        />
        <Switch label="Keep up to date" value={follows} onInput={setFollows} />
      </div>
      <PagedTable
        label="Attempts"
        query={query}
        keyOf={({ id }) => id}
        columns={[
          { title: 'Time', cell: ({ time }) => <Time iso={time} /> },
          { title: 'Result', cell: (attempt) => <AttemptBadge attempt={attempt} /> },
          {
            title: 'Event',
            cell: ({ event_id }) => (
              <a class="id" href={to('events', 'event', event_id)}>
                {event_id}
              </a>
            ),
          },
          {
            title: 'Answer',
            kind: 'excerpt',
            cell: (it) => it.client_error ?? (it.resp_body || it.reason),
          },
          { title: 'Try', kind: 'number', cell: (it) => (it.probe ? 'probe' : it.try) },
          { title: 'Took', kind: 'number', cell: ({ duration_ms }) => duration(duration_ms) },
        ]}
        detail={(attempt) => <AttemptDetail attempt={attempt} />}
        empty={
          <Empty icon={History} title={result ? 'No such attempts' : 'No attempts yet'}>
            {!result && (
              <p>Each try at a delivery will be listed here, with the answer that it got.</p>
            )}
          </Empty>
        }
      />
    </div>
  );
}

export function AttemptBadge({
  attempt: { result, resp_status_code: code },
}: {
  attempt: Attempt;
}): VNode {
  const isGood = result === 'success';
  return (
    <Badge tone={isGood ? 'good' : 'bad'}>
      {[isGood ? 'Delivered' : 'Failed', code].filter(Boolean).join(' · ')}
    </Badge>
  );
}

export function AttemptDetail({ attempt }: { attempt: Attempt }): VNode {
  const { result, reason, client_error, resp_status_code, resp_body, retries_left, duration_ms } =
    attempt;
  return (
    <>
      <Facts
        facts={{
          Time: <Time iso={attempt.time} precise />,
          Took: duration(duration_ms),
          Status: resp_status_code,
          Reason: reason,
          Error: client_error,
          'Retries left': result === 'failure' && attempt.try > 0 && !attempt.probe && retries_left,
        }}
      />
      {resp_body && <Code label="Response" text={resp_body} />}
    </>
  );
}
