import { RESOURCES, type FairBudget, type NodeResources } from '#core';
import type { Steps, UsageCounts } from '#core';
import { family, type Family, type Samples } from './families.js';
import { topTenants, type TenantUsage } from './tenant-usage.js';

type Measure<T> = (from: T) => number | undefined;

/** The series on the node's budgets, and on the tenants that lead in each measure. */
export function* usageFamilies(
  resources: NodeResources,
  tenants: readonly TenantUsage[],
): Steps<Family[]> {
  function* gauge(valueOf: Measure<TenantUsage>, labels = {}, rankOf = valueOf): Steps<Samples> {
    const top = yield* topTenants(tenants, rankOf);
    return top.map((it) => [{ tenant: it.tenantId, ...labels }, valueOf(it) ?? 0]);
  }
  /** Chosen by their recent counts, so that one that was busy long ago does not hide another. */
  const counter = (valueOf: Measure<UsageCounts>, labels = {}): Steps<Samples> =>
    gauge(
      ({ total }) => valueOf(total),
      labels,
      ({ recent }) => valueOf(recent),
    );

  const cpu = yield* counter(({ cpuMs }) => cpuMs / 1000);
  const backlog = yield* gauge(({ backlogBytes }) => backlogBytes);
  const [held, waited, rejected]: [Samples, Samples, Samples] = [[], [], []];
  for (const resource of RESOURCES) {
    const labels = { resource };
    held.push(...(yield* gauge((it) => it.held[resource], labels)));
    waited.push(...(yield* counter((it) => (it.waitedMs[resource] ?? 0) / 1000, labels)));
    rejected.push(...(yield* counter((it) => it.rejected[resource], labels)));
  }
  const ofBudgets = (name: string, help: string, valueOf: (it: FairBudget) => number): Family =>
    family(
      'gauge',
      `edr_budget_${name}`,
      help,
      Object.values(resources.budgets).map((it) => [{ resource: it.resource }, valueOf(it)]),
    );
  return [
    ofBudgets('capacity', 'What tenants share on this node.', (it) => it.capacity),
    ofBudgets('used', 'How much of a budget is held.', (it) => it.used),
    ofBudgets('waiting_tenants', 'Tenants that wait for a budget.', (it) => it.waitingCount()),
    family('counter', 'edr_tenant_cpu_seconds_total', 'Time on the main thread.', cpu),
    family('gauge', 'edr_tenant_budget_used', 'How much of a budget a tenant holds.', held),
    family('counter', 'edr_tenant_wait_seconds_total', 'Time waited for a resource.', waited),
    family('counter', 'edr_tenant_rejections_total', 'Rejected for lack of a resource.', rejected),
    family('gauge', 'edr_tenant_backlog_bytes', 'Pending deliveries and dead letters.', backlog),
  ];
}
