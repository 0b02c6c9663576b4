import { Eraser, Pause, Play, Radio } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useWorkspace } from '../../app/session.js';
import { count, counted } from '../../lib/format.js';
import { Button } from '../../ui/button.js';
import { Badge, Empty, Failure, type Tone } from '../../ui/states.js';
import { Table } from '../../ui/table.js';
import type { Criteria } from './event-filters.js';
import { eventTable } from './event-table.js';
import { MAX_KEPT, bodyOf, useLiveEvents, type Tail } from './use-live-events.js';

const STATES: Record<Tail['state'] | 'paused', [Tone, string]> = {
  connecting: ['neutral', 'Connecting'],
  live: ['good', 'Live'],
  reconnecting: ['warn', 'Reconnecting'],
  paused: ['info', 'Paused'],
};

export function LiveTail({ criteria }: { criteria: Criteria }): VNode {
  const { client, account } = useWorkspace();
  const [isPaused, setPaused] = useState(false);
  const [round, setRound] = useState(0);
  const binding = {
    account_id: account.id,
    include_descendants: criteria.withBelow,
    event_type: criteria.type.trim() || undefined,
    app_name: criteria.app.trim() || undefined,
    severity: criteria.severity,
    verbosity: criteria.verbosity,
  };
  const { state, error, events, waiting, dropped } = useLiveEvents(
    client,
    binding,
    isPaused,
    round,
  );
  const restart = (): void => setRound(round + 1);
  if (error !== undefined) return <Failure error={error} retry={restart} />;
  const [tone, word] = STATES[isPaused && state === 'live' ? 'paused' : state];

  return (
    <>
      <div class="toolbar">
        <span role="status">
          <Badge tone={tone}>{word}</Badge>
        </span>
        <span class="muted spread">
          {waiting > 0
            ? `${counted(waiting, 'new event')} waiting.`
            : `Keeps the latest ${MAX_KEPT}.`}
          {dropped > 0 && ` ${count(dropped)} came too fast to show.`}
        </span>
        <Button icon={isPaused ? Play : Pause} onClick={() => setPaused(!isPaused)}>
          {isPaused ? 'Resume' : 'Pause'}
        </Button>
        <Button icon={Eraser} onClick={restart}>
          Clear
        </Button>
      </div>
      {events.length > 0 ? (
        <Table
          {...eventTable(bodyOf)}
          label="Live events"
          rows={events}
          keyOf={({ number }) => String(number)}
        />
      ) : (
        <Empty icon={Radio} title="Waiting for events">
          <p>They appear here as they are published, whether or not a destination takes them.</p>
        </Empty>
      )}
    </>
  );
}
