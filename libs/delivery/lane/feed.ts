import { delay, errorMessage, type EdrEvent } from '#core';
import { SHARED_EVENT_BYTES, type Claim, type ClaimRequest, type Delivery } from '#store';
import { ByteShare } from './byte-share.js';
import { STORE_CALL_COST, STORE_RETRY_MS, inStoreTurn } from './context.js';
import type { LaneContext, LaneOwner } from './context.js';
import type { Ledger } from './ledger.js';

const MAX_CLAIM = 1024;
const MIN_CLAIM_BYTES = 64 * 1024;
const MAX_CLAIM_BYTES = 4 * 1024 * 1024;
/** A claim may bring this many times the bytes of the one before it. */
const CLAIM_GROWTH = 4;
/** A probe takes what it finds, so room for a large event is set aside. */
const PROBE_BYTES = 1024 * 1024;
/** Of a delivery's objects and its event's fixed fields. */
const OVERHEAD_BYTES = 512;
const ANCESTOR_BYTES = 64;
/** Of deliveries waiting here or in flight. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** With more than this unwritten the store is behind, and sending more would only add repeats. */
const MAX_UNWRITTEN = 8192;

export interface HeldDelivery extends Delivery {
  readonly bytes: number;
  /** Short bodies are slices of their claim's one text, which stays until the last is done. */
  readonly claim: { remaining: number; bytes: number };
}

export interface Appetite {
  /** How many deliveries the lane could send at once. */
  capacity: number;
  /** With fewer than this in hand, the lane is waiting to fill a batch. */
  least: number;
  /** Whether to claim ahead of need. */
  prefetch: boolean;
  /** Whether the lane has room for an attempt right now. */
  hungry: boolean;
  ordered: boolean;
  probe: boolean;
}

/** Claims a lane's deliveries a little ahead of need, so that sending never waits for the store. */
export class Feed {
  private ready: HeldDelivery[] = [];
  /** How many at the start of `ready` are taken. Removing each would move all the others. */
  private taken = 0;
  private heldBytes = 0;
  private mayHaveWork = false;
  private claiming?: Promise<void>;
  /** Grows only while the lane outruns it, so that a stuck lane holds few deliveries. */
  private claimSize = 0;
  private claimBytes = MIN_CLAIM_BYTES;
  /** What the next delivery needs, if the last claim had no room for it. */
  private neededBytes = 0;
  private readonly memory: ByteShare;
  private rewinds = 0;
  private mustFlush = false;

  constructor(
    private readonly owner: LaneOwner,
    private readonly context: LaneContext,
    private readonly ledger: Ledger,
    private readonly onClaimed: () => void,
  ) {
    const budget = context.resources.budgets.delivery_bytes;
    this.memory = new ByteShare(budget, owner, context.clock, onClaimed);
  }

  get size(): number {
    return this.ready.length - this.taken;
  }

  get isClaiming(): boolean {
    return this.claiming !== undefined || this.memory.isWaiting;
  }

  get isExhausted(): boolean {
    return !this.mayHaveWork && !this.claiming && this.size === 0;
  }

  expectWork(expected = true): void {
    this.mayHaveWork = expected;
  }

  /** What is claimed and not yet taken, in the order in which it should go. */
  get waiting(): HeldDelivery[] {
    if (this.taken > 0) this.ready = this.ready.slice(this.taken);
    this.taken = 0;
    return this.ready;
  }

  peek(count: number): HeldDelivery[] {
    return this.ready.slice(this.taken, this.taken + count);
  }

  take(count: number): void {
    this.taken += count;
    // Lets go of their bodies now and then, and always at the end.
    if (this.taken >= this.size) this.ready = this.waiting;
  }

  takeThese(deliveries: readonly HeldDelivery[]): void {
    const taken = new Set(deliveries);
    this.ready = this.waiting.filter((delivery) => !taken.has(delivery));
  }

  /** Call when the attempt at deliveries that were taken has ended. */
  done(deliveries: readonly HeldDelivery[]): void {
    for (const { event, bytes, claim } of deliveries) {
      this.heldBytes -= bytes;
      if (--claim.remaining === 0) {
        this.memory.add(-claim.bytes);
      } else if (event.body.length > SHARED_EVENT_BYTES) {
        claim.bytes -= bytes;
        this.memory.add(-bytes);
      }
    }
  }

  /** Gives back what was claimed ahead. The next claim sees every result up to now. */
  rewind(): void {
    if (this.size > 0) this.mayHaveWork = true;
    this.release(this.waiting);
    this.ready = [];
    this.claimSize = 0;
    this.memory.stopWaiting();
    this.rewinds++;
  }

  refill({ capacity, least, prefetch, hungry, ordered, probe }: Appetite): void {
    if (this.claiming || !this.mayHaveWork) return;
    if (this.heldBytes > MAX_HELD_BYTES || this.ledger.unwritten > MAX_UNWRITTEN) return;
    const starved = hungry && this.size === 0;
    if (!prefetch && !starved) return;

    const wanted = prefetch ? Math.max(capacity, this.claimSize * (starved ? 2 : 1)) : capacity;
    const limit = Math.min(wanted, MAX_CLAIM);
    if (this.size > limit / 2 && this.size >= least) return;
    const maxBytes = this.reserve(probe, starved);
    if (maxBytes === 0) return;
    this.claimSize = limit;
    this.claiming = this.claim({ limit, maxBytes, ordered, strict: true }, probe).then(() => {
      this.claiming = undefined;
      this.onClaimed();
    });
  }

  async close(): Promise<void> {
    this.rewind();
    await this.claiming;
  }

  /** Takes as much room as the next claim can use and the budget has. With none, it is 0. */
  private reserve(probe: boolean, starved: boolean): number {
    const { memory } = this;
    const least = probe ? PROBE_BYTES : Math.max(MIN_CLAIM_BYTES, this.neededBytes);
    let bytes = Math.max(least, this.claimBytes);
    while (!memory.hasRoom(bytes)) {
      if (bytes === least) {
        if (starved) memory.waitFor(least);
        return 0;
      }
      bytes = Math.max(least, Math.floor(bytes / CLAIM_GROWTH));
    }
    memory.stopWaiting();
    memory.add(bytes);
    return bytes;
  }

  private async claim(request: ClaimRequest, probe: boolean): Promise<void> {
    const { context, owner, rewinds } = this;
    if (this.mustFlush) {
      this.mustFlush = false;
      await this.ledger.flush();
    }

    let claim: Claim;
    try {
      const read = (): Promise<Claim> => this.read(request, probe, rewinds);
      claim = await inStoreTurn(context, owner.tenantId, read, costOf(request));
    } catch (error) {
      const fields = { lane: owner.key, error: errorMessage(error) };
      context.logger.debug(fields, 'could not claim deliveries');
      this.mayHaveWork = true;
      this.memory.add(-request.maxBytes);
      return delay(context.clock, STORE_RETRY_MS);
    }

    const deliveries = this.hold(claim.deliveries, request.maxBytes);
    if (rewinds !== this.rewinds) {
      this.mayHaveWork = true;
      return this.release(deliveries);
    }
    this.waiting.push(...deliveries);
    this.neededBytes = claim.neededBytes ?? 0;
    if (claim.more || this.neededBytes > 0) this.mayHaveWork = true;
    else this.claimSize = Math.min(this.claimSize, deliveries.length);
  }

  private async read(request: ClaimRequest, probe: boolean, rewinds: number): Promise<Claim> {
    if (rewinds !== this.rewinds) return { deliveries: [], more: true };
    const { outbox } = this.context.store;
    const { key } = this.owner;
    this.mayHaveWork = false;
    if (!probe) return outbox.claim(key, request);
    return { deliveries: await outbox.claimProbe(key, request.ordered), more: false };
  }

  /** Counts what a claim brought in place of what was reserved for it. */
  private hold(deliveries: readonly Delivery[], reservedBytes: number): HeldDelivery[] {
    const claim = { remaining: deliveries.length, bytes: 0 };
    const held = deliveries.map(({ id, event, progress }) => {
      const bytes = heldBytesOf(event);
      claim.bytes += bytes;
      return { id, event, progress, bytes, claim };
    });
    this.heldBytes += claim.bytes;
    this.memory.add(claim.bytes - reservedBytes);
    if (held.length > 0) this.claimBytes = Math.min(claim.bytes * CLAIM_GROWTH, MAX_CLAIM_BYTES);
    return held;
  }

  private release(deliveries: readonly HeldDelivery[]): void {
    for (const { id } of deliveries) this.ledger.settle({ as: 'released', id });
    this.done(deliveries);
    this.mustFlush = true;
  }
}

/** Close to `storedBytesOf`, without reading the body. */
function heldBytesOf(event: EdrEvent): number {
  const { id, appName, appVersion = '', eventType = '', node, accountTree, body } = event;
  const named = id.length + appName.length + appVersion.length + eventType.length + node.length;
  return OVERHEAD_BYTES + accountTree.length * ANCESTOR_BYTES + named + body.length;
}

/** In microseconds of the store's time. */
function costOf({ limit, maxBytes }: ClaimRequest): number {
  return STORE_CALL_COST + Math.min(limit, maxBytes / OVERHEAD_BYTES) * 4 + maxBytes / 2048;
}
