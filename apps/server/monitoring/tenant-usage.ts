import { firstInOrder, forEachInSteps } from '#core';
import type { NodeResources, Resource, Steps, TenantCounts } from '#core';
import type { Destinations } from '#delivery';
import type { LaneCounts } from '#store';

/** How many tenants are shown for each measure, however many there are. */
const TOP_TENANTS = 10;

/** What one top-level account, or the operator, uses of this node and of the store. */
export interface TenantUsage extends TenantCounts {
  tenantId: string;
  held: Partial<Record<Resource, number>>;
  /** Pending deliveries and dead letters, as `max_stored_bytes` counts them. */
  backlogBytes: number;
}

/** Of each tenant that has used anything lately, holds anything or has a backlog. */
export function* usageByTenant(
  { usage, budgets }: NodeResources,
  destinations: Destinations,
  lanes: ReadonlyMap<string, LaneCounts>,
): Steps<TenantUsage[]> {
  const tenants = new Map<string, TenantUsage>();
  const none = { cpuMs: 0, waitedMs: {}, rejected: {} };
  const of = (tenantId: string): TenantUsage => {
    let tenant = tenants.get(tenantId);
    if (!tenant) {
      tenant = { tenantId, total: none, recent: none, held: {}, backlogBytes: 0 };
      tenants.set(tenantId, tenant);
    }
    return tenant;
  };

  for (const budget of Object.values(budgets)) {
    budget.countWaits();
    yield* forEachInSteps([...budget.held], ([id, amount]) => {
      of(id).held[budget.resource] = amount;
    });
  }
  yield* forEachInSteps(usage.read(), ([id, counts]) => Object.assign(of(id), counts));
  yield* forEachInSteps(lanes, ([key, { bytes }]) => {
    const destination = bytes > 0 && destinations.get(key);
    if (destination) of(destination.tenantId).backlogBytes += bytes;
  });
  return [...tenants.values()];
}

/** The few with the highest score, highest first, without those that score nothing. */
export function* topTenants(
  tenants: readonly TenantUsage[],
  scoreOf: (tenant: TenantUsage) => number | undefined,
): Steps<TenantUsage[]> {
  const score = (tenant: TenantUsage): number => scoreOf(tenant) ?? 0;
  const top = yield* firstInOrder(tenants, TOP_TENANTS, (a, b) => score(b) - score(a));
  return top.filter((tenant) => score(tenant) > 0);
}
