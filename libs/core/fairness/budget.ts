import type { Cancel, Clock } from '../clock.js';
import type { FairScheduler } from './scheduler.js';
import { OPERATOR } from './tenant.js';
import type { Resource, UsageMeter } from './usage.js';

/** The operator may hold four fifths of a budget, where a tenant may hold half. */
const OPERATOR_WEIGHT = 4;
/** A larger amount counts as this part of the capacity, or it could never be had. */
const LARGEST_PART = 1 / 3;

/** How far floors may take a budget past its capacity. */
const FLOOR_CEILING = 1.5;

/** A part of a budget that one holder has. */
export interface Reservation {
  readonly amount: number;
  /** Never waits, so it is for an amount that turned out to be other than its estimate. */
  resize(amount: number): void;
  /** It may be repeated. */
  release(): void;
}

export interface ReservationRequest {
  tenantId: string;
  amount: number;
  /**
   * What this holder has already, among several of one tenant. One that has much then stops
   * sooner than one that has little, so it cannot take all of its tenant's share.
   */
  held?: number;
  /** A cap on what the tenant holds in all, however much is free. */
  most?: number;
}

export interface WaitLimit {
  ms: number;
  /** The most requests of one tenant that may wait. */
  count: number;
  error(): Error;
}

export interface BudgetContext {
  usage: UsageMeter;
  clock: Clock;
  scheduler: Pick<FairScheduler, 'onNextTurn'>;
}

interface Waiter extends ReservationRequest {
  onGranted(reservation: Reservation): void;
}

interface WaitingTenant {
  readonly waiters: Set<Waiter>;
  since: number;
}

class Holding implements Reservation {
  amount = 0;

  constructor(
    private readonly tenantId: string,
    private readonly onResize: (tenantId: string, before: number, after: number) => void,
  ) {}

  resize(amount: number): void {
    this.onResize(this.tenantId, this.amount, amount);
    this.amount = amount;
  }

  release(): void {
    this.resize(0);
  }
}

/**
 * Shares memory, connections or places in a queue among tenants. Nothing that is held can be taken
 * back, so a tenant may hold only as much as it leaves free: one alone gets half, two get a third
 * each, and there is always room for a newcomer.
 */
export class FairBudget {
  private readonly holdings = new Map<string, number>();
  private readonly waiting = new Map<string, WaitingTenant>();
  private total = 0;
  private isScheduled = false;

  constructor(
    readonly resource: Resource,
    readonly capacity: number,
    private readonly node: BudgetContext,
    /** What a tenant may hold even when many others have left nothing free. */
    private readonly floor = 0,
  ) {}

  get used(): number {
    return this.total;
  }

  /** By tenant, without those that hold nothing. */
  get held(): ReadonlyMap<string, number> {
    return this.holdings;
  }

  /** How many requests of this tenant are waiting, or how many tenants are. */
  waitingCount(tenantId?: string): number {
    if (tenantId === undefined) return this.waiting.size;
    return this.waiting.get(tenantId)?.waiters.size ?? 0;
  }

  /** Whether the request is within its tenant's share, whoever is waiting. */
  fits({ tenantId, amount, held = 0, most = Infinity }: ReservationRequest): boolean {
    const counted = this.counted(amount);
    const after = (this.holdings.get(tenantId) ?? 0) + counted;
    if (after > most) return false;
    if (after + held <= this.floor && this.total < this.capacity * FLOOR_CEILING) return true;
    const weighted = tenantId === OPERATOR ? after / OPERATOR_WEIGHT : after;
    return weighted + held <= this.capacity - this.total - counted;
  }

  /** Nothing if it does not fit. It goes ahead of those that wait. */
  tryReserve(request: ReservationRequest): Reservation | undefined {
    return this.fits(request) ? this.hold(request.tenantId, request.amount) : undefined;
  }

  /** Resolves once it fits, after the tenant's earlier requests. With no `limit` it never fails. */
  reserve(request: ReservationRequest, limit?: WaitLimit): Reservation | Promise<Reservation> {
    const { tenantId } = request;
    const reservation = this.waiting.has(tenantId) ? undefined : this.tryReserve(request);
    if (reservation) return reservation;
    return new Promise((resolve, reject) => {
      const giveUp = (error: Error): void => {
        this.node.usage.addRejection(tenantId, this.resource);
        reject(error);
      };
      if (limit && this.waitingCount(tenantId) >= limit.count) return giveUp(limit.error());
      const cancelWait = this.wait(request, (granted) => {
        cancelTimer?.();
        resolve(granted);
      });
      const cancelTimer =
        limit &&
        this.node.clock.after(limit.ms, () => {
          cancelWait();
          giveUp(limit.error());
        });
    });
  }

  /** Runs `work` while holding the amount. */
  async during<T>(
    request: ReservationRequest,
    work: (reservation: Reservation) => Promise<T>,
    limit?: WaitLimit,
  ): Promise<T> {
    const granted = this.reserve(request, limit);
    const reservation = granted instanceof Promise ? await granted : granted;
    try {
      return await work(reservation);
    } finally {
      reservation.release();
    }
  }

  /** Joins the end of the tenant's queue. `onGranted` is never called before this returns. */
  wait(request: ReservationRequest, onGranted: (reservation: Reservation) => void): Cancel {
    const { tenantId } = request;
    const waiter = { ...request, onGranted };
    const queue = this.waiting.get(tenantId) ?? { waiters: new Set(), since: performance.now() };
    this.waiting.set(tenantId, queue);
    queue.waiters.add(waiter);
    this.grantSoon();
    return () => {
      this.dequeue(queue, waiter);
      this.grantSoon();
    };
  }

  /** Brings the usage meter up to date with the waits that are still going on. */
  countWaits(): void {
    for (const [tenantId, queue] of this.waiting) this.countWait(tenantId, queue);
  }

  /** Takes the amount whether it fits or not, for what exists already. */
  hold(tenantId: string, amount: number): Reservation {
    const reservation = new Holding(tenantId, this.onResize);
    reservation.resize(amount);
    return reservation;
  }

  private readonly onResize = (tenantId: string, before: number, after: number): void =>
    this.change(tenantId, this.counted(after) - this.counted(before));

  /** Whole numbers, so that all that was added comes to exactly zero again. */
  private counted(amount: number): number {
    return Math.ceil(Math.min(amount, Math.max(1, Math.floor(this.capacity * LARGEST_PART))));
  }

  private change(tenantId: string, amount: number): void {
    if (amount === 0) return;
    const held = (this.holdings.get(tenantId) ?? 0) + amount;
    if (held === 0) this.holdings.delete(tenantId);
    else this.holdings.set(tenantId, held);
    this.total += amount;
    if (amount < 0 && this.waiting.size > 0) this.grantSoon();
  }

  private dequeue(queue: WaitingTenant, waiter: Waiter): void {
    if (!queue.waiters.delete(waiter) || queue.waiters.size > 0) return;
    this.countWait(waiter.tenantId, queue);
    this.waiting.delete(waiter.tenantId);
  }

  private countWait(tenantId: string, queue: WaitingTenant): void {
    const now = performance.now();
    this.node.usage.addWait(tenantId, this.resource, now - queue.since);
    queue.since = now;
  }

  /** Once for each turn of the event loop, because a pass looks at every tenant that waits. */
  private grantSoon(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.node.scheduler.onNextTurn(() => {
      this.isScheduled = false;
      this.grant();
    });
  }

  /** One request of each tenant in turn. A tenant that is served moves to the end. */
  private grant(): void {
    for (const [tenantId, queue] of this.waiting) {
      const [first] = queue.waiters;
      const reservation = first && this.tryReserve(first);
      if (!reservation) continue;
      this.dequeue(queue, first);
      if (this.waiting.delete(tenantId)) this.waiting.set(tenantId, queue);
      first.onGranted(reservation);
    }
  }
}
