import { OPERATOR, Unavailable, errorMessage, forEachInSteps, type Steps } from '#core';
import type { EngineContext } from '../engine.js';
import type { Announce } from '../service-events.js';
import { TenantBacklog } from './tenant-backlog.js';

const CHECK_INTERVAL_MS = 1000;

export interface StoredBytesLimit {
  /** The top-level account whose subtree shares the limit. */
  tenantId: string;
  maxBytes: number;
}

export interface WardenContext extends EngineContext {
  announce: Announce;
  storedBytesLimit: (accountId: string) => StoredBytesLimit | undefined;
}

/**
 * Holds backlogs to their limits. A lane is read only if it has had new work or is due to expire,
 * so that idle destinations cost nothing. Each tenant is checked apart, so none waits for another.
 */
export class BacklogWarden {
  private readonly tenants = new Map<string, TenantBacklog>();
  private stirred = new Set<string>();
  private hasReadAll = false;
  private isStopped = false;

  constructor(private readonly context: WardenContext) {}

  async start(): Promise<void> {
    const { store } = this.context;
    store.outbox.onWork((keys) => keys.forEach((key) => this.stirred.add(key)));
    await store.jobs.every('backlogs', CHECK_INTERVAL_MS, () => this.check());
  }

  /** What is left over a limit is found again at the next start, or by another node. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all([...this.tenants.values()].map((tenant) => tenant.stop()));
  }

  private async check(): Promise<void> {
    const { store, resources } = this.context;
    if (!this.hasReadAll) {
      const lanes = await store.outbox.allCounts();
      await resources.scheduler.run(
        OPERATOR,
        forEachInSteps(lanes, ([key, counts]) => this.tenantOf(key)?.remember(key, counts)),
      );
      this.hasReadAll = true;
    }
    await resources.scheduler.run(OPERATOR, this.startChecks());
  }

  private *startChecks(): Steps {
    const { stirred } = this;
    this.stirred = new Set();
    yield* forEachInSteps(stirred, (key) => this.tenantOf(key)?.stir(key));
    for (const [tenantId, tenant] of this.tenants) {
      if (this.isStopped) return;
      if (tenant.isIdle) this.tenants.delete(tenantId);
      else yield* tenant.check();
      yield;
    }
  }

  private tenantOf(key: string): TenantBacklog | undefined {
    const tenantId = this.context.destinations.get(key)?.tenantId;
    if (tenantId === undefined) return undefined;
    let tenant = this.tenants.get(tenantId);
    if (!tenant) {
      tenant = new TenantBacklog(tenantId, this.context, (error) => {
        const level = error instanceof Unavailable ? 'debug' : 'warn';
        const details = { account_id: tenantId, error: errorMessage(error) };
        this.context.logger[level](details, 'could not hold a backlog to its limits');
      });
      this.tenants.set(tenantId, tenant);
    }
    return tenant;
  }
}
