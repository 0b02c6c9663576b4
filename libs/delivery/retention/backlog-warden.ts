import type { LaneCounts } from '#store';
import type { Destination } from '../destination.js';
import type { EngineContext } from '../engine.js';
import { describe } from '../health/health-board.js';
import type { Announce } from '../service-events.js';

const CHECK_INTERVAL_MS = 1000;
/** Lanes take turns in steps of this size, so that the oldest of them all goes first. */
const SHED_STEP_BYTES = 256 * 1024;
const MAX_SHED_STEPS = 200;

export interface StoredBytesLimit {
  /** The child of the master whose subtree shares the limit. */
  tenantId: string;
  maxBytes: number;
}

export interface WardenContext extends EngineContext {
  announce: Announce;
  storedBytesLimit: (accountId: string) => StoredBytesLimit | undefined;
}

interface Tenant extends StoredBytesLimit {
  members: Destination[];
  bytes: number;
}

type Limit = 'max_backlog' | 'backlog_ttl_ms' | 'max_stored_bytes';

/**
 * Holds backlogs to their limits. A lane is read only if it has had new work or is due to expire,
 * so that idle destinations cost nothing.
 */
export class BacklogWarden {
  /** The lanes that held anything when last read. Until new work comes, they can only shrink. */
  private readonly lastCounts = new Map<string, LaneCounts>();
  private readonly stirred = new Set<string>();
  private hasReadAll = false;

  constructor(private readonly context: WardenContext) {}

  async start(): Promise<void> {
    const { store } = this.context;
    store.outbox.onWork((keys) => keys.forEach((key) => this.stirred.add(key)));
    await store.jobs.every('backlogs', CHECK_INTERVAL_MS, () => this.check());
  }

  private async check(): Promise<void> {
    const { store, destinations } = this.context;
    if (!this.hasReadAll) {
      for (const [key, counts] of await store.outbox.allCounts()) this.remember(key, counts);
      this.hasReadAll = true;
    }
    const keys = new Set(this.stirred);
    this.stirred.clear();
    for (const [key, counts] of this.lastCounts) {
      const destination = destinations.get(key);
      if (!destination) this.lastCounts.delete(key);
      else if (this.needsLook(destination, counts)) keys.add(key);
    }
    const due = [...keys].flatMap((key) => destinations.get(key) ?? []);
    await Promise.all(due.map((destination) => this.limitBacklog(destination)));
    await this.limitTenants();
  }

  private needsLook(destination: Destination, counts: LaneCounts): boolean {
    const isInEpisode = this.context.health.current(destination.key).expiredAt !== undefined;
    return (isInEpisode && counts.pending > 0) || this.passed(destination, counts) !== undefined;
  }

  /** The limit that the backlog has passed `share` of. */
  private passed({ policy }: Destination, counts: LaneCounts, share = 1): Limit | undefined {
    if (counts.pending > policy.max_backlog * share) return 'max_backlog';
    const age = this.context.clock.now() - (counts.oldestPendingAt ?? Infinity);
    return age > policy.backlog_ttl_ms * share ? 'backlog_ttl_ms' : undefined;
  }

  private async limitBacklog(destination: Destination): Promise<void> {
    const { store, clock, health } = this.context;
    const { key, policy } = destination;
    const counts = await this.read(key);
    const limit = this.passed(destination, counts);
    if (limit) {
      const queuedBefore = clock.now() - policy.backlog_ttl_ms;
      const limits = { maxPending: policy.max_backlog, queuedBefore };
      const dead = await store.deadLetters.expire(key, limits, `the backlog passed ${limit}`);
      if (dead > 0) await this.report(destination, counts, { limit, dead, discarded: 0 });
      return;
    }
    // An episode ends once the destination delivers again and is well within its limits.
    const { expiredAt } = health.current(key);
    if (!expiredAt || counts.delivered <= expiredAt.delivered) return;
    if (this.passed(destination, counts, 0.5) || this.isTenantTight(destination)) return;
    await health.change(key, (before) => ({ ...before, expiredAt: undefined }));
  }

  private isTenantTight({ accountId }: Destination): boolean {
    const tenant = this.tenants().get(this.context.storedBytesLimit(accountId)?.tenantId ?? '');
    return tenant !== undefined && tenant.bytes > tenant.maxBytes / 2;
  }

  private async limitTenants(): Promise<void> {
    for (const { members, maxBytes, bytes } of this.tenants().values()) {
      if (bytes <= maxBytes) continue;
      await Promise.all(members.map(({ key }) => this.read(key)));
      await this.shed(members, maxBytes);
    }
  }

  private tenants(): Map<string, Tenant> {
    const tenants = new Map<string, Tenant>();
    for (const [key, { bytes }] of this.lastCounts) {
      const destination = this.context.destinations.get(key);
      const limit = destination && this.context.storedBytesLimit(destination.accountId);
      if (!limit) continue;
      const tenant = tenants.get(limit.tenantId) ?? { members: [], bytes: 0, ...limit };
      tenants.set(limit.tenantId, tenant);
      tenant.members.push(destination);
      tenant.bytes += bytes;
    }
    return tenants;
  }

  private async shed(members: Destination[], maxBytes: number): Promise<void> {
    const allClaimed = new Set<Destination>();
    for (let step = 0; step < MAX_SHED_STEPS; step++) {
      const lanes = members.flatMap((destination) => {
        const counts = this.lastCounts.get(destination.key);
        return counts ? [{ destination, counts }] : [];
      });
      const excess = lanes.reduce((sum, { counts }) => sum + counts.bytes, -maxBytes);
      const from = lanes.some(({ counts }) => counts.dead > 0) ? 'dead' : 'pending';
      const since = ({ counts }: { counts: LaneCounts }): number =>
        (from === 'dead' ? counts.oldestDeadAt : counts.oldestPendingAt) ?? Infinity;
      const [oldest, rival] = lanes
        .filter((lane) => since(lane) < Infinity && !allClaimed.has(lane.destination))
        .sort((a, b) => since(a) - since(b));
      if (excess <= 0 || !oldest) return;

      const { destination } = oldest;
      const bytes = rival ? Math.min(excess, SHED_STEP_BYTES) : excess;
      const discarded = await this.context.store.deadLetters.shed(destination.key, bytes, from);
      const counts = await this.read(destination.key);
      if (discarded === 0) allClaimed.add(destination);
      else
        await this.report(destination, counts, { limit: 'max_stored_bytes', dead: 0, discarded });
    }
  }

  /** Announces the first loss of an episode. */
  private async report(
    destination: Destination,
    { delivered }: LaneCounts,
    loss: { limit: Limit; dead: number; discarded: number },
  ): Promise<void> {
    const { health, announce, logger } = this.context;
    const { key, accountId } = destination;
    await health.of(key).refresh();
    if (health.current(key).expiredAt) return;
    await health.change(key, (before) => ({ ...before, expiredAt: { delivered } }));

    const body = { ...describe(destination), ...loss };
    logger.warn(body, 'a backlog passed its limit');
    const levels = { severity: 'warning', verbosity: 'warn' } as const;
    await announce({
      eventType: 'destination.backlog_expired',
      accountId,
      except: key,
      ...levels,
      body,
    });
  }

  private async read(key: string): Promise<LaneCounts> {
    return this.remember(key, await this.context.store.outbox.counts(key));
  }

  private remember(key: string, counts: LaneCounts): LaneCounts {
    if (counts.pending + counts.dead > 0) this.lastCounts.set(key, counts);
    else this.lastCounts.delete(key);
    return counts;
  }
}
