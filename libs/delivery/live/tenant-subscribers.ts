import { Router, errorMessage, parsedBodyOf } from '#core';
import type { Binding, EdrEvent, Logger, NodeResources, Reservation, Route, Steps } from '#core';

export interface LiveOptions {
  /** Also hear of the events that were turned away before routing. */
  withDropped?: boolean;
  /** Hears how many events of the owner's subtree went by unmatched, because too many waited. */
  onMissed?: (count: number) => void;
}

export interface Subscription extends LiveOptions {
  ownerId: string;
  bindings: readonly Binding[];
  listener: (event: EdrEvent) => void;
}

export interface LiveItem {
  event: EdrEvent;
  /** It was turned away before routing. */
  isDropped: boolean;
}

/** A batch of events, or somebody who waits for those before. */
type Queued = { items: readonly LiveItem[]; reservation: Reservation } | (() => void);

/**
 * One tenant's subscriptions on this node. Events wait in order, and are matched in that tenant's
 * turn, so a costly subscription holds up no publish and no other tenant's subscriptions.
 */
export class TenantSubscribers {
  private readonly router: Router;
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly queue = new Set<Queued>();
  /** Events that found no room, by each account whose subtree they were in. */
  private missed = new Map<string, number>();
  private isDraining = false;

  constructor(
    private readonly tenantId: string,
    private readonly resources: NodeResources,
    private readonly logger: Logger,
  ) {
    this.router = new Router(resources.scheduler);
  }

  get size(): number {
    return this.subscriptions.size;
  }

  add(key: string, subscription: Subscription): void {
    const { ownerId: accountId, bindings } = subscription;
    this.subscriptions.set(key, subscription);
    this.router.set({ key, accountId, tenantId: this.tenantId, bindings });
  }

  remove(key: string): boolean {
    this.router.delete(key);
    return this.subscriptions.delete(key);
  }

  /** `bytes` is the memory that the items keep alive. */
  offer(items: readonly LiveItem[], bytes: number): void {
    const { tenantId, missed } = this;
    const reservation = this.resources.budgets.live_bytes.tryReserve({ tenantId, amount: bytes });
    if (reservation) {
      this.queue.add({ items, reservation });
    } else {
      this.resources.usage.addRejection(tenantId, 'live_bytes', items.length);
      for (const { event } of items) {
        for (const id of [...event.accountTree, event.accountId]) {
          missed.set(id, (missed.get(id) ?? 0) + 1);
        }
      }
    }
    if (this.isDraining) return;
    this.isDraining = true;
    void this.resources.scheduler.run(tenantId, this.drain());
  }

  /** Resolves once the listeners have heard of every event that was offered before the call. */
  caughtUp(): Promise<void> {
    return this.isDraining ? new Promise((resolve) => this.queue.add(resolve)) : Promise.resolve();
  }

  private *drain(): Steps {
    while (this.queue.size > 0 || this.missed.size > 0) {
      if (this.missed.size > 0) yield* this.reportMissed();
      const [next] = this.queue;
      if (!next) continue;
      this.queue.delete(next);
      if (typeof next === 'function') {
        next();
        continue;
      }
      for (const item of next.items) if (this.size > 0) yield* this.tell(item);
      next.reservation.release();
    }
    this.isDraining = false;
  }

  private *tell({ event, isDropped }: LiveItem): Steps {
    const isOpen = ({ key }: Route): boolean => this.subscriptions.has(key);
    for (const { key } of yield* this.router.match(event, parsedBodyOf(event.body), isOpen)) {
      const subscription = this.subscriptions.get(key);
      if (!subscription || (isDropped && !subscription.withDropped)) continue;
      try {
        subscription.listener(event);
      } catch (error) {
        this.logger.error({ error: errorMessage(error) }, 'a live listener failed');
      }
      yield;
    }
    yield;
  }

  /** Subscriptions that share an `onMissed` hear once. */
  private *reportMissed(): Steps {
    const { missed } = this;
    this.missed = new Map();
    const told = new Set<Subscription['onMissed']>();
    for (const { ownerId, onMissed } of this.subscriptions.values()) {
      const count = missed.get(ownerId);
      if (count && !told.has(onMissed)) onMissed?.(count);
      if (count) told.add(onMissed);
      yield;
    }
  }
}
