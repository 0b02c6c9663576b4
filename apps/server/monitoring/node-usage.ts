import { ANONYMOUS, OPERATOR, type NodeResources, type Resource, type Steps } from '#core';
import type { Destinations } from '#delivery';
import type { LaneCounts, Store } from '#store';
import { topTenants, usageByTenant, type TenantUsage } from './tenant-usage.js';

type Amounts = Partial<Record<Resource, number>>;

interface NodeUsageParts {
  store: Pick<Store, 'outbox'>;
  resources: NodeResources;
  destinations: Destinations;
  accounts: { readonly masterId: string };
  nameOf: (accountId: string) => string | undefined;
  node: string;
}

/** Who uses this node, and who waits for what. */
export class NodeUsage {
  constructor(private readonly parts: NodeUsageParts) {}

  async read(): Promise<object> {
    const { store, resources } = this.parts;
    return resources.scheduler.run(OPERATOR, this.report(await store.outbox.allCounts()));
  }

  private *report(lanes: ReadonlyMap<string, LaneCounts>): Steps<object> {
    const { resources, destinations, node } = this.parts;
    const budgets = Object.values(resources.budgets);
    const tenants = yield* usageByTenant(resources, destinations, lanes);
    const measures: ((tenant: TenantUsage) => number)[] = [
      ({ recent }) => recent.cpuMs,
      ({ recent }) => sumOf(recent.waitedMs),
      ({ recent }) => sumOf(recent.rejected),
      ({ held }) => Math.max(...budgets.map((it) => (held[it.resource] ?? 0) / it.capacity)),
      ({ backlogBytes }) => backlogBytes,
    ];
    const shown = new Set<TenantUsage>();
    for (const measure of measures) {
      for (const tenant of yield* topTenants(tenants, measure)) shown.add(tenant);
    }
    return {
      node,
      window_ms: Math.ceil(resources.usage.recentMs),
      budgets: budgets.map((budget) => ({
        resource: budget.resource,
        capacity: budget.capacity,
        used: budget.used,
        waiting_tenants: budget.waitingCount(),
      })),
      active_tenants: tenants.length,
      tenants: [...shown]
        .sort((a, b) => b.recent.cpuMs - a.recent.cpuMs)
        .map((tenant) => this.describe(tenant)),
    };
  }

  private describe({ tenantId, recent, held, backlogBytes }: TenantUsage): object {
    const waits = Object.entries(recent.waitedMs).map(
      ([name, ms]) => [name, Math.ceil(ms)] as const,
    );
    return {
      ...this.identify(tenantId),
      cpu_ms: Math.ceil(recent.cpuMs),
      backlog_bytes: backlogBytes,
      held,
      waited_ms: Object.fromEntries(waits),
      rejected: recent.rejected,
    };
  }

  private identify(tenantId: string): object {
    if (tenantId === ANONYMOUS) return { kind: 'anonymous', account_id: null, name: null };
    const { accounts, nameOf } = this.parts;
    const [kind, id] =
      tenantId === OPERATOR ? ['operator', accounts.masterId] : ['account', tenantId];
    return { kind, account_id: id, name: nameOf(id) ?? null };
  }
}

function sumOf(amounts: Amounts): number {
  return Object.values(amounts).reduce((sum, amount) => sum + amount, 0);
}
