import type { VNode } from 'preact';
import type { BudgetUsage, NodeUsage, ResourceAmounts, TenantUsage } from '#client';
import { href } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { bytes, capitalized, count, counted, duration } from '../../lib/format.js';
import { useQuery } from '../../lib/use-query.js';
import { Card, Figures } from '../../ui/layout.js';
import { Badge, Loaded } from '../../ui/states.js';
import { Table } from '../../ui/table.js';

const REFRESH_MS = 3000;
/** Of the window. Shorter waits are part of taking turns. */
const NOTABLE_WAIT = 0.05;

const storeTime = (microseconds: number): string => duration(microseconds / 1000);

const RESOURCES: Record<string, [label: string, format?: (amount: number) => string]> = {
  cpu: ['CPU time'],
  requests: ['API requests'],
  request_bytes: ['memory for requests', bytes],
  large_publishes: ['large publishes'],
  store_writes: ['store writes', storeTime],
  store_reads: ['store reads', storeTime],
  searches: ['searches and replays'],
  delivery_bytes: ['memory for deliveries', bytes],
  record_bytes: ['memory for formatted output', bytes],
  connections: ['outgoing connections'],
  sockets: ['WebSockets'],
  socket_bytes: ['memory for WebSocket messages', bytes],
  live_bytes: ['memory for live events', bytes],
  password_hashes: ['password checks'],
};

const labelOf = (resource: string): string => RESOURCES[resource]?.[0] ?? resource;
const amountOf = (resource: string, amount: number): string =>
  (RESOURCES[resource]?.[1] ?? count)(amount);

export function Usage(): VNode {
  const { client } = useWorkspace();
  const query = useQuery(() => client.service.usage(), [], REFRESH_MS);
  return (
    <Loaded query={query}>
      {(usage) => (
        <>
          <Summary usage={usage} />
          <Tenants usage={usage} />
          <Budgets usage={usage} />
        </>
      )}
    </Loaded>
  );
}

function Summary({ usage }: { usage: NodeUsage }): VNode {
  const { node, window_ms, active_tenants, tenants } = usage;
  const slowed = tenants.filter((tenant) => waitsOf(tenant, window_ms).length > 0);
  const rejected = tenants
    .flatMap((tenant) => Object.values(tenant.rejected))
    .reduce((sum, each) => sum + each, 0);
  const note = `in the last ${duration(window_ms)}`;
  return (
    <Figures
      figures={[
        { label: 'Active accounts', value: count(active_tenants), note: `on ${node}` },
        { label: 'Accounts slowed', value: count(slowed.length), note },
        { label: 'Rejections', value: count(rejected), note, isAlarming: rejected > 0 },
      ]}
    />
  );
}

function Tenants({ usage: { tenants, budgets, window_ms } }: { usage: NodeUsage }): VNode {
  return (
    <Card
      title="Who is using this node"
      about="The busiest top-level accounts, each with its sub-accounts. An account that asks for more than its share waits, so that the others do not."
    >
      <Table
        label="Usage by account"
        rows={tenants}
        keyOf={({ account_id, kind }) => account_id ?? kind}
        columns={[
          { title: 'Account', cell: (tenant) => <TenantName tenant={tenant} /> },
          { title: 'CPU', cell: ({ cpu_ms }) => <Share label="CPU" part={cpu_ms / window_ms} /> },
          { title: 'Backlog', kind: 'number', cell: ({ backlog_bytes }) => bytes(backlog_bytes) },
          { title: 'Holds most of', cell: ({ held }) => <LargestHolding {...{ held, budgets }} /> },
          {
            title: 'Slowed by',
            kind: 'main',
            cell: (tenant) => <Delays tenant={tenant} windowMs={window_ms} />,
          },
        ]}
      />
    </Card>
  );
}

function TenantName({ tenant }: { tenant: TenantUsage }): VNode {
  const { account_id: id, name, kind } = tenant;
  if (id === null || name === null) return <span title={id ?? undefined}>{nameOf(tenant)}</span>;
  return (
    <>
      <a class="clipped" href={href(id, 'overview')}>
        {nameOf(tenant)}
      </a>
      {kind === 'operator' && <small>and the service itself</small>}
    </>
  );
}

function LargestHolding(props: { held: ResourceAmounts; budgets: BudgetUsage[] }): VNode {
  const partOf = ({ resource, capacity }: BudgetUsage): number =>
    (props.held[resource] ?? 0) / capacity;
  const [largest] = props.budgets.toSorted((a, b) => partOf(b) - partOf(a));
  if (!largest || partOf(largest) === 0) return <span class="muted">Nothing</span>;
  return (
    <>
      {capitalized(labelOf(largest.resource))}
      <small>{percent(partOf(largest))} of capacity</small>
    </>
  );
}

function Delays({ tenant, windowMs }: { tenant: TenantUsage; windowMs: number }): VNode {
  const waits = waitsOf(tenant, windowMs);
  const rejections = Object.entries(tenant.rejected);
  if (waits.length + rejections.length === 0) return <Badge tone="good">Not slowed</Badge>;
  return (
    <ul class="delays">
      {rejections.map(([resource, times]) => (
        <li key={`rejected ${resource}`}>
          <Badge tone="bad">{count(times)} rejected</Badge> for lack of {labelOf(resource)}
        </li>
      ))}
      {waits.map(([resource, ms]) => (
        <li key={resource}>
          <Badge tone="warn">Waited {duration(ms)}</Badge> for {labelOf(resource)}
        </li>
      ))}
    </ul>
  );
}

function Budgets({ usage: { budgets, tenants } }: { usage: NodeUsage }): VNode {
  const holderOf = ({ resource }: BudgetUsage): string | undefined =>
    tenants
      .filter(({ held }) => held[resource])
      .sort((a, b) => (b.held[resource] ?? 0) - (a.held[resource] ?? 0))
      .map(nameOf)[0];
  return (
    <Card
      title="Shared resources"
      about="In use right now. One account may hold at most half of each."
    >
      <Table
        label="Shared resources"
        rows={budgets}
        keyOf={({ resource }) => resource}
        columns={[
          {
            title: 'Resource',
            kind: 'main',
            cell: ({ resource }) => capitalized(labelOf(resource)),
          },
          {
            title: 'In use',
            cell: (it) => <Share label={labelOf(it.resource)} part={it.used / it.capacity} />,
          },
          { title: 'Capacity', kind: 'number', cell: (it) => amountOf(it.resource, it.capacity) },
          {
            title: 'Largest user',
            cell: (it) => holderOf(it) && <span class="clipped">{holderOf(it)}</span>,
          },
          {
            title: 'Waiting',
            cell: ({ waiting_tenants: waiting }) =>
              waiting > 0 && <Badge tone="warn">{counted(waiting, 'account')}</Badge>,
          },
        ]}
      />
    </Card>
  );
}

function Share({ label, part }: { label: string; part: number }): VNode {
  return (
    <span class="share">
      <progress aria-label={label} value={Math.min(part, 1)} />
      {percent(part)}
    </span>
  );
}

/** Longest first. */
function waitsOf({ waited_ms }: TenantUsage, windowMs: number): [string, number][] {
  return Object.entries(waited_ms)
    .filter(([, ms]) => ms >= windowMs * NOTABLE_WAIT)
    .sort(([, a], [, b]) => b - a);
}

function nameOf({ name, kind }: TenantUsage): string {
  if (kind === 'anonymous') return 'Not signed in';
  return kind === 'operator' ? 'Master account' : (name ?? 'Deleted account');
}

function percent(part: number): string {
  return part > 0 && part < 0.01 ? '<1%' : `${Math.round(part * 100)}%`;
}
