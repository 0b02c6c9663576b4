import { Shrink } from 'lucide-preact';
import type { VNode } from 'preact';
import type { ServiceStatus, SourceStatus } from '#client';
import { useWorkspace } from '../../app/session.js';
import { bytes, capitalized, count, sentence } from '../../lib/format.js';
import { useQuery } from '../../lib/use-query.js';
import { ActionButton } from '../../ui/button.js';
import { Card, Facts, Figures, Time } from '../../ui/layout.js';
import { Badge, Callout, Loaded, type Tone } from '../../ui/states.js';
import { Table } from '../../ui/table.js';

const SOURCE_TONES: Record<SourceStatus['state'], Tone> = {
  consuming: 'good',
  holding: 'warn',
  connecting: 'warn',
  idle: 'neutral',
  disabled: 'neutral',
};

export function Status(): VNode {
  const { client } = useWorkspace();
  const query = useQuery(
    () => Promise.all([client.service.status(), client.sources.list().toArray()]),
    [],
    5000,
  );
  return (
    <Loaded query={query}>
      {([{ nodes, store, events, totals }, sources]) => (
        <>
          {store.warnings.map((warning) => (
            <Callout key={warning} tone="warn">
              {sentence(warning)}
            </Callout>
          ))}
          <Figures
            figures={[
              { label: 'Accepted', value: count(events.accepted) },
              { label: 'Matched nothing', value: count(events.unrouted) },
              { label: 'Duplicates', value: count(events.duplicates) },
              { label: 'Dropped by rules', value: count(droppedIn(events)) },
              { label: 'Backlog', value: count(totals.pending) },
            ]}
          />
          <Card title="Nodes">
            <Table
              label="Nodes"
              rows={nodes}
              keyOf={({ name }) => name}
              columns={[
                { title: 'Name', kind: 'main', cell: ({ name }) => name },
                { title: 'Zone', cell: ({ zone }) => zone },
                { title: 'Roles', cell: ({ roles }) => roles.join(', ') },
                { title: 'Version', cell: ({ version }) => version },
                { title: 'Started', cell: ({ started_at }) => <Time iso={started_at} /> },
              ]}
            />
          </Card>
          <StoreCard store={store} />
          {sources.length > 0 && <Sources sources={sources} />}
        </>
      )}
    </Loaded>
  );
}

function droppedIn({
  dropped: { levels, filters, filter_default },
}: ServiceStatus['events']): number {
  return Object.values(filters).reduce((sum, each) => sum + each, levels + filter_default);
}

function StoreCard({ store }: Pick<ServiceStatus, 'store'>): VNode {
  const { client } = useWorkspace();
  async function compact(): Promise<string> {
    const { error, results } = await client.tasks.run('compact_all');
    if (error) throw new Error(error);
    const freed = results.reduce((sum, it) => sum + it.before_disk - it.after_disk, 0);
    return freed > 0
      ? `Compaction gave back ${bytes(freed)}.`
      : 'There was nothing worth compacting.';
  }
  return (
    <Card
      title="Store"
      actions={
        <ActionButton icon={Shrink} action={compact}>
          Compact now
        </ActionButton>
      }
    >
      <Facts
        facts={{
          Kind: store.kind === 'redis' ? 'Redis' : 'SQLite',
          Size: bytes(store.size_bytes),
          'Live data': bytes(store.data_bytes),
          Format: store.format_version,
        }}
      />
    </Card>
  );
}

function Sources({ sources }: { sources: SourceStatus[] }): VNode {
  return (
    <Card title="Sources" about="Queues that events are taken from. They are set under edr.">
      <Table
        label="Sources"
        rows={sources}
        keyOf={({ name }) => name}
        columns={[
          {
            title: 'Name',
            kind: 'main',
            cell: ({ name, queue, error }) => (
              <>
                {name}
                <small>{error ?? queue}</small>
              </>
            ),
          },
          {
            title: 'State',
            cell: ({ state }) => <Badge tone={SOURCE_TONES[state]}>{capitalized(state)}</Badge>,
          },
          { title: 'Accepted', kind: 'number', cell: ({ accepted }) => count(accepted) },
          { title: 'Rejected', kind: 'number', cell: ({ rejected }) => count(rejected) },
        ]}
      />
    </Card>
  );
}
