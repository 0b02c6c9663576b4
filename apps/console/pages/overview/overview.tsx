import { CircleCheck } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DestinationTotals } from '#client';
import { useWorkspace } from '../../app/session.js';
import { count, counted, duration } from '../../lib/format.js';
import { useQuery } from '../../lib/use-query.js';
import { Segments, Switch } from '../../ui/filters.js';
import { Card, Figures, Page } from '../../ui/layout.js';
import { Empty, Loaded } from '../../ui/states.js';
import { Table } from '../../ui/table.js';
import { keyOfRow, useDestinationColumns } from '../destinations/destination-list.js';
import { Charts } from './charts.js';
import { FirstSteps } from './first-steps.js';
import { needsGuide, progressOf } from './progress.js';

const HOUR_MS = 3_600_000;
const RANGES = {
  '1 hour': { ms: HOUR_MS, step: '1m', per: 'a minute' },
  '24 hours': { ms: 23.75 * HOUR_MS, step: '15m', per: 'in 15 minutes' },
  '7 days': { ms: 7 * 24 * HOUR_MS, step: '2h', per: 'in 2 hours' },
  '30 days': { ms: 30 * 24 * HOUR_MS, step: '6h', per: 'in 6 hours' },
};
type Range = keyof typeof RANGES;
const RANGE_NAMES: Range[] = ['1 hour', '24 hours', '7 days', '30 days'];

const REFRESH_MS = 5000;
const DESTINATIONS_SHOWN = 6;

export function Overview(): VNode {
  const workspace = useWorkspace();
  const { may } = workspace;
  const [range, setRange] = useState<Range>('1 hour');
  const [withBelow, setWithBelow] = useState(may.descend);
  // It stays once shown, so that the user sees the last step come true.
  const [isGuiding, setGuiding] = useState<boolean>();
  const progress = useQuery(
    async () => {
      const found = await progressOf(workspace, withBelow);
      setGuiding((before) => before ?? (may.manage && needsGuide(found)));
      return found;
    },
    [withBelow],
    isGuiding ? 1000 : REFRESH_MS,
  );

  if (isGuiding && progress.data)
    return <FirstSteps progress={progress.data} onDone={() => setGuiding(false)} />;
  const controls = (
    <>
      {may.descend && (
        <Switch label="With the accounts below" value={withBelow} onInput={setWithBelow} />
      )}
      <Segments
        label="Span of time"
        value={range}
        onInput={setRange}
        choices={RANGE_NAMES.map((name) => [name, name])}
      />
    </>
  );
  return (
    <Page title="Overview" actions={progress.data && controls}>
      <Loaded query={progress}>
        {({ totals }) => <Traffic totals={totals} range={range} withBelow={withBelow} />}
      </Loaded>
    </Page>
  );
}

function Traffic(props: { totals: DestinationTotals; range: Range; withBelow: boolean }): VNode {
  const { totals, range, withBelow } = props;
  const { tenant } = useWorkspace();
  const { ms, step, per } = RANGES[range];
  const since = (): string => new Date(Date.now() - ms).toISOString();
  const stats = useQuery(
    () => tenant.stats({ since: since(), step, include_descendants: withBelow }),
    [range, withBelow],
    REFRESH_MS,
  );
  const sums = stats.data?.totals;
  const p95 = sums?.latency_ms.p95;
  const note = `last ${range.replace(/^1 /, '')}`;
  const shown = (value: number | undefined): string => (value === undefined ? '–' : count(value));

  return (
    <>
      <Figures
        figures={[
          { label: 'Published', value: shown(sums?.published), note },
          { label: 'Delivered', value: shown(sums?.delivered), note },
          { label: 'Failed attempts', value: shown(sums?.failed), note },
          { label: 'Latency, p95', value: typeof p95 === 'number' ? duration(p95) : '–', note },
          { label: 'Backlog', value: count(totals.pending), note: 'waiting now' },
          {
            label: 'Dead letters',
            value: count(totals.dead),
            note: 'kept for replay',
            isAlarming: totals.dead > 0,
          },
        ]}
      />
      <Loaded query={stats}>{(data) => <Charts stats={data} per={per} />}</Loaded>
      <Attention totals={totals} withBelow={withBelow} />
    </>
  );
}

function Attention({
  totals,
  withBelow,
}: {
  totals: DestinationTotals;
  withBelow: boolean;
}): VNode {
  const { tenant, to } = useWorkspace();
  const options = { pageSize: DESTINATIONS_SHOWN, include_descendants: withBelow };
  const query = useQuery(
    () => tenant.destinations(options).toArray(DESTINATIONS_SHOWN),
    [withBelow],
    REFRESH_MS,
  );
  const columns = useDestinationColumns();
  const { destinations, needs_attention: troubled } = totals;
  const verdict =
    troubled === 0
      ? 'None needs attention.'
      : `${count(troubled)} ${troubled === 1 ? 'needs' : 'need'} attention.`;
  return (
    <Card
      title="Destinations"
      about={destinations > 0 && `${counted(destinations, 'destination')}. ${verdict}`}
      actions={<a href={to('destinations')}>See all</a>}
    >
      <Loaded query={query}>
        {(rows) =>
          rows.length > 0 ? (
            <Table label="Destinations" rows={rows} columns={columns} keyOf={keyOfRow} />
          ) : (
            <Empty icon={CircleCheck} title="No destinations yet" />
          )
        }
      </Loaded>
    </Card>
  );
}
