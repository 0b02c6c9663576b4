import type { FairBudget } from '#core';
import type { ConnectionShare } from './connection-share.js';
import type { LaneContext } from './context.js';

const SWEEP_INTERVAL_MS = 20;
/** Connections that were last used this long ago are closed for anyone who waits. */
const UNUSED_MS = 1000;
const MAX_CLOSES_PER_SWEEP = 64;
const MAX_RESUMES_PER_SWEEP = 64;
const SHORTAGE_LOG_INTERVAL_MS = 60_000;

export type PoolContext = Pick<LaneContext, 'resources' | 'clock' | 'logger'>;

/** Knows who holds a node's outgoing connections, and has idle ones closed when others need them. */
export class ConnectionPool {
  private static readonly pools = new WeakMap<FairBudget, ConnectionPool>();

  readonly budget: FairBudget;
  readonly holders = new Set<ConnectionShare>();
  /** Those that have a connection, and were denied a further attempt. */
  private readonly limited = new Set<ConnectionShare>();
  /** Tenants that have waited or been denied since the last sweep, or still wait. */
  private readonly needy = new Set<string>();
  private isShortOfDescriptors = false;
  private shortageLoggedAt = -Infinity;
  private isScheduled = false;

  private constructor(private readonly context: PoolContext) {
    this.budget = context.resources.budgets.connections;
  }

  /** The one pool of the context's node. */
  static of(context: PoolContext): ConnectionPool {
    const { connections } = context.resources.budgets;
    const pool = this.pools.get(connections) ?? new ConnectionPool(context);
    this.pools.set(connections, pool);
    return pool;
  }

  /** Whether the tenant should give way to a destination that has no connection at all. */
  isContended(tenantId: string): boolean {
    if (this.needy.size === 0) return false;
    for (const other of this.needy) {
      if (this.budget.waitingCount(other) > 0 && this.yieldsTo(tenantId, other)) return true;
    }
    return false;
  }

  noteWaiting(tenantId: string): void {
    this.needy.add(tenantId);
    this.schedule();
  }

  /** The share's `onAvailable` is called when it is worth asking again. */
  noteLimited(share: ConnectionShare): void {
    this.limited.add(share);
    this.noteWaiting(share.tenantId);
  }

  noteShortage(reason: string): void {
    const { clock, logger } = this.context;
    this.isShortOfDescriptors = true;
    this.schedule();
    if (clock.steady() - this.shortageLoggedAt < SHORTAGE_LOG_INTERVAL_MS) return;
    this.shortageLoggedAt = clock.steady();
    logger.warn(
      { error: reason },
      'deliveries are waiting for file descriptors or memory; raise the open-file limit or lower EDR_MAX_CONNECTIONS',
    );
  }

  forget(share: ConnectionShare): void {
    this.holders.delete(share);
    this.limited.delete(share);
  }

  /** A tenant that holds little keeps the connections that it uses, however many of another's lanes wait. */
  private yieldsTo(tenantId: string, other: string): boolean {
    const { held } = this.budget;
    return tenantId === other || (held.get(tenantId) ?? 0) > (held.get(other) ?? 0);
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.context.clock.after(SWEEP_INTERVAL_MS, () => this.sweep());
  }

  private sweep(): void {
    this.isScheduled = false;
    this.closeIdle();
    this.isShortOfDescriptors = false;
    for (const tenantId of this.needy) {
      if (this.budget.waitingCount(tenantId) === 0) this.needy.delete(tenantId);
    }
    let resumes = Math.min(this.limited.size, MAX_RESUMES_PER_SWEEP);
    for (const share of this.limited) {
      if (resumes-- === 0) break;
      this.limited.delete(share);
      share.onAvailable();
    }
    if (this.needy.size > 0 || this.limited.size > 0) this.schedule();
  }

  private closeIdle(): void {
    const needy = [...this.needy];
    const giving = new Set(
      [...this.budget.held.keys()].filter(
        (tenantId) =>
          this.isShortOfDescriptors || needy.some((other) => this.yieldsTo(tenantId, other)),
      ),
    );
    const usedBefore = needy.length > 0 ? this.context.clock.steady() - UNUSED_MS : 0;
    const most = MAX_CLOSES_PER_SWEEP * this.context.resources.scheduler.pace;
    let closed = 0;
    for (const share of this.holders) {
      if (closed >= most) break;
      if (giving.has(share.tenantId) || share.lastUsedAt < usedBefore) closed += share.closeIdle();
    }
  }
}
