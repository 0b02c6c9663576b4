import type { Cancel, Clock, Reservation } from '#core';
import type { ConnectionTraits, Sink } from '#sinks';
import type { ConnectionPool } from './connection-pool.js';

/** How long a busy destination keeps its last connection while others wait for one. */
const TURN_MS = 1000;

export interface ConnectionHolder {
  readonly tenantId: string;
  readonly sink: Sink;
  /** Attempts in flight. */
  readonly inUse: number;
  readonly onAvailable: () => void;
}

/** The connections that one open sink may have, out of the node's budget. */
export class ConnectionShare {
  lastUsedAt = 0;
  /** One for each connection that attempts can use. */
  private readonly permits: Reservation[] = [];
  /** For the connections that the sink asked for itself. */
  private extras: Reservation[] = [];
  /** When the first permit has had its turn. It starts with the first attempt. */
  private turnEndsAt = Infinity;
  private hasWork = true;
  private cancelWait?: Cancel;

  constructor(
    private readonly pool: ConnectionPool,
    private readonly traits: ConnectionTraits,
    private readonly holder: ConnectionHolder,
    private readonly clock: Clock,
  ) {}

  get tenantId(): string {
    return this.holder.tenantId;
  }

  onAvailable(): void {
    this.holder.onAvailable();
  }

  /** Whether one more attempt may start. If not, the holder's `onAvailable` is called later. */
  acquire(): boolean {
    const { pool, permits, tenantId } = this;
    const needed = this.neededFor(this.holder.inUse + 1);
    this.hasWork = true;
    const isContended = pool.isContended(tenantId);
    if (isContended) this.closeIdle();
    if (permits.length === 0) return this.acquireFirst();

    const mustGiveWay = isContended && (needed > 1 || this.isTurnOver);
    if (!mustGiveWay) {
      if (needed <= permits.length) return true;
      const permit = this.tryReserve();
      if (permit) return permits.push(permit) > 0;
    }
    pool.noteLimited(this);
    return false;
  }

  /** Call when an attempt starts. */
  use(now: number): void {
    this.lastUsedAt = now;
    if (this.turnEndsAt === Infinity) this.turnEndsAt = now + TURN_MS;
  }

  requestExtra(): boolean {
    const isAllowed = this.permits.length > 0 && !this.pool.isContended(this.tenantId);
    const extra = isAllowed ? this.tryReserve() : undefined;
    return extra !== undefined && this.extras.push(extra) > 0;
  }

  /** Call once the holder has started all that it can for now. */
  settle(hasWork: boolean): void {
    this.hasWork = hasWork;
    if (!hasWork) this.stopWaiting();
    if (this.pool.isContended(this.tenantId)) this.closeIdle();
  }

  /** Gives back what no attempt is using, and tells how many connections that was. */
  closeIdle(): number {
    const { permits, holder } = this;
    const keepsOne = this.hasWork && !this.isTurnOver;
    const keep = Math.max(this.neededFor(holder.inUse), keepsOne ? 1 : 0);
    if (permits.length <= keep && this.extras.length === 0) return 0;
    const spare = this.remove(keep);
    const release = (): void => spare.forEach((permit) => permit.release());
    void Promise.resolve(holder.sink.closeIdle?.(keep)).then(release, release);
    // The holder may be counting on the connection, and has to queue for one again.
    if (keep === 0 && this.hasWork) this.pool.noteLimited(this);
    return spare.length;
  }

  stopWaiting(): void {
    this.cancelWait?.();
    this.cancelWait = undefined;
  }

  /** Call when the sink is closed. */
  release(): void {
    this.stopWaiting();
    for (const permit of this.remove(0)) permit.release();
  }

  private get isTurnOver(): boolean {
    return this.clock.steady() >= this.turnEndsAt;
  }

  private neededFor(attempts: number): number {
    return this.traits.isShared ? Math.min(attempts, 1) : attempts;
  }

  private tryReserve(): Reservation | undefined {
    const held = this.permits.length + this.extras.length;
    return this.pool.budget.tryReserve({ tenantId: this.tenantId, amount: 1, held });
  }

  private acquireFirst(): boolean {
    if (this.cancelWait) return false;
    const { pool, tenantId } = this;
    const request = { tenantId, amount: this.traits.hasAuxiliary ? 2 : 1 };
    const accept = (permit: Reservation): void => {
      this.permits.push(permit);
      this.turnEndsAt = Infinity;
      pool.holders.add(this);
    };
    const permit = pool.budget.waitingCount(tenantId) === 0 && pool.budget.tryReserve(request);
    if (permit) {
      accept(permit);
      return true;
    }
    this.cancelWait = pool.budget.wait(request, (granted) => {
      this.cancelWait = undefined;
      accept(granted);
      this.onAvailable();
    });
    pool.noteWaiting(tenantId);
    return false;
  }

  private remove(keep: number): Reservation[] {
    const removed = [...this.permits.splice(keep), ...this.extras];
    this.extras = [];
    if (keep === 0) this.pool.forget(this);
    return removed;
  }
}
