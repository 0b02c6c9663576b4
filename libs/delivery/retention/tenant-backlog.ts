import { OPERATOR, forEachInSteps, type Steps } from '#core';
import type { LaneCounts } from '#store';
import type { Destination } from '../destination.js';
import { FairReader, LOOKUP_COST, STEP_COST, batchesOf } from '../operations/fair-reader.js';
import type { WardenContext } from './backlog-warden.js';
import { LossAnnouncer, type Loss } from './loss-announcer.js';
import { planShedding, type Cut } from './shedding-plan.js';

/** A plan rests on averages, so it may fall short. What these leave waits for the next check. */
const MAX_SHEDDING_ROUNDS = 10;
/**
 * Each holds `STEP_COST` of the tenant's share of store writes until the round ends. Together that
 * is most of the share, so the tenant cannot publish faster than its excess is discarded.
 */
const MAX_SHEDDERS = 5;
/** Of the store's time, in microseconds. */
const DISCARD_COST = 5;

/** The lanes of one tenant that hold anything, and the work of holding them to their limits. */
export class TenantBacklog {
  /** As last read. Until new work comes, they can only shrink. */
  private readonly lanes = new Map<string, LaneCounts>();
  private readonly stirred = new Set<string>();
  private readonly reader: FairReader;
  private readonly losses: LossAnnouncer;
  private bytes = 0;
  private checking?: Promise<void>;
  private announcing?: Promise<void>;
  private isStopped = false;

  constructor(
    private readonly tenantId: string,
    private readonly context: WardenContext,
    private readonly onError: (error: unknown) => void,
  ) {
    this.reader = new FairReader(context.resources, tenantId);
    this.losses = new LossAnnouncer(context, this.reader);
  }

  get isIdle(): boolean {
    return this.lanes.size + this.stirred.size === 0 && this.losses.isEmpty && !this.checking;
  }

  stir(key: string): void {
    this.stirred.add(key);
  }

  /** Without `counts`, the lane is forgotten. */
  remember(key: string, counts?: LaneCounts): void {
    this.bytes -= this.lanes.get(key)?.bytes ?? 0;
    if (!counts || counts.pending + counts.dead === 0) return void this.lanes.delete(key);
    this.lanes.set(key, counts);
    this.bytes += counts.bytes;
  }

  /** Starts a check, unless one is still going on. Announcements do not hold up the next. */
  *check(): Steps {
    if (this.checking) return;
    yield* this.stirThoseDue();
    const hasWork = this.stirred.size > 0 || this.bytes > this.maxBytes() || !this.losses.isEmpty;
    if (!hasWork || this.isStopped) return;
    this.checking = this.enforceLimits()
      .catch(this.onError)
      .finally(() => {
        this.checking = undefined;
        this.announcing ??= this.losses
          .announceWhile(() => !this.isStopped)
          .catch(this.onError)
          .finally(() => (this.announcing = undefined));
      });
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.checking;
    await this.announcing;
  }

  private maxBytes(): number {
    if (this.tenantId === OPERATOR) return Infinity;
    return this.context.storedBytesLimit(this.tenantId)?.maxBytes ?? Infinity;
  }

  private async enforceLimits(): Promise<void> {
    const due = new Set(this.stirred);
    const maxBytes = this.maxBytes();
    await this.forEach(due, (key) => this.limitLane(key, maxBytes));
    if (this.bytes <= maxBytes) return;

    // A check can outlast the job that began it, and two nodes would each discard the excess.
    const { leases } = this.context.store;
    const lease = `shedding/${this.tenantId}`;
    if (!(await leases.acquire(lease))) return;
    try {
      await this.forEach([...this.lanes.keys()], (key) => this.readInTurn(key));
      await this.shed(maxBytes);
    } finally {
      await leases.release(lease);
    }
  }

  private stirThoseDue(): Steps {
    const { destinations, health } = this.context;
    return forEachInSteps(this.lanes, ([key, counts]) => {
      const destination = destinations.get(key);
      if (!destination) return this.remember(key);
      const isInEpisode = health.current(key).expiredAt !== undefined && counts.pending > 0;
      if (isInEpisode || this.passed(destination, counts)) this.stir(key);
    });
  }

  /** The limit that the backlog has passed `share` of. */
  private passed({ policy }: Destination, lane: LaneCounts, share = 1): Loss['limit'] | undefined {
    if (lane.pending > policy.max_backlog * share) return 'max_backlog';
    const age = this.context.clock.now() - (lane.oldestPendingAt ?? Infinity);
    return age > policy.backlog_ttl_ms * share ? 'backlog_ttl_ms' : undefined;
  }

  private async limitLane(key: string, maxBytes: number): Promise<void> {
    const { store, destinations, clock, health } = this.context;
    this.stirred.delete(key);
    const counts = await this.readInTurn(key).catch((error: unknown) => {
      this.stir(key);
      throw error;
    });
    const destination = destinations.get(key);
    if (!destination) return this.remember(key);
    const limit = this.passed(destination, counts);
    if (limit) {
      const { max_backlog: maxPending, backlog_ttl_ms: ttlMs } = destination.policy;
      const limits = { maxPending, queuedBefore: clock.now() - ttlMs };
      const most = limit === 'max_backlog' ? counts.pending - maxPending : counts.pending;
      const dead = await this.reader.write(costOf(most), () =>
        store.deadLetters.expire(key, limits, `the backlog passed ${limit}`),
      );
      if (dead > 0) this.losses.add(key, counts.delivered, { limit, dead, discarded: 0 });
      return;
    }
    // An episode ends once the destination delivers again and is well within its limits.
    const { expiredAt } = health.current(key);
    if (!expiredAt || counts.delivered <= expiredAt.delivered) return;
    if (this.passed(destination, counts, 0.5) || this.bytes > maxBytes / 2) return;
    await this.reader.read(2 * LOOKUP_COST, () =>
      health.change(key, (before) => ({ ...before, expiredAt: undefined })),
    );
  }

  private async shed(maxBytes: number): Promise<void> {
    const allClaimed = new Set<string>();
    for (let round = 0; round < MAX_SHEDDING_ROUNDS && this.bytes > maxBytes; round++) {
      const lanes = [...this.lanes].filter(([key]) => !allClaimed.has(key));
      const plan = planShedding(lanes, this.bytes - maxBytes, this.context.clock.now());
      const cuts = (await this.reader.compute(plan)).reverse();
      if (cuts.length === 0 || this.isStopped) return;
      const cost = cuts.reduce((sum, { count }) => sum + costOf(count), 0);
      const shedders = Array.from(
        { length: Math.min(MAX_SHEDDERS, Math.ceil(cost / STEP_COST)) },
        () => this.reader.write(STEP_COST, () => this.applyCuts(cuts, maxBytes, allClaimed)),
      );
      for (const result of await Promise.allSettled(shedders)) {
        if (result.status === 'rejected') throw result.reason;
      }
    }
  }

  /** Takes from the end of `cuts`. It begins with one lane, in case the plan was too harsh. */
  private async applyCuts(cuts: Cut[], maxBytes: number, allClaimed: Set<string>): Promise<void> {
    const apply = async ({ key, from, bytes }: Cut): Promise<void> => {
      const wanted = Math.min(bytes, this.bytes - maxBytes);
      const discarded = await this.context.store.deadLetters.shed(key, wanted, from);
      const { delivered } = await this.read(key);
      if (discarded === 0) allClaimed.add(key);
      else this.losses.add(key, delivered, { limit: 'max_stored_bytes', dead: 0, discarded });
    };
    for (let room = LOOKUP_COST; cuts.length > 0; room = Math.min(2 * room, STEP_COST)) {
      if (this.isStopped || this.bytes <= maxBytes) return;
      const batch: Cut[] = [];
      for (let cost = 0, cut; cost < room && (cut = cuts.pop()); cost += costOf(cut.count)) {
        batch.push(cut);
      }
      await Promise.all(batch.map(apply));
    }
  }

  private async forEach(
    keys: Iterable<string>,
    call: (key: string) => Promise<unknown>,
  ): Promise<void> {
    for (const batch of batchesOf(keys)) {
      if (!this.isStopped) await Promise.all(batch.map(call));
    }
  }

  private readInTurn(key: string): Promise<LaneCounts> {
    return this.reader.read(LOOKUP_COST, () => this.read(key));
  }

  private async read(key: string): Promise<LaneCounts> {
    const counts = await this.context.store.outbox.counts(key);
    this.remember(key, counts);
    return counts;
  }
}

/** Of one step of a call that ends this many deliveries. The store splits up a longer one. */
function costOf(deliveries: number): number {
  return Math.min(STEP_COST, LOOKUP_COST + deliveries * DISCARD_COST);
}
