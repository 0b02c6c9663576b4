import { delay, errorMessage } from '#core';
import type { Claim, Delivery } from '#store';
import { STORE_RETRY_MS, type LaneContext } from './context.js';
import type { Ledger } from './ledger.js';

const MAX_CLAIM = 1024;
const MAX_CLAIM_BYTES = 4 * 1024 * 1024;
/** Of deliveries waiting here or in flight. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** With more than this unwritten the store is behind, and sending more would only add repeats. */
const MAX_UNWRITTEN = 8192;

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
  private ready: Delivery[] = [];
  /** How many at the start of `ready` are taken. Removing each would move all the others. */
  private taken = 0;
  private heldBytes = 0;
  private mayHaveWork = false;
  private claiming?: Promise<void>;
  /** Grows only while the lane outruns it, so that a stuck lane holds few deliveries. */
  private claimSize = 0;
  private rewinds = 0;
  private mustFlush = false;

  constructor(
    private readonly lane: string,
    private readonly context: LaneContext,
    private readonly ledger: Ledger,
    private readonly onClaimed: () => void,
  ) {}

  get size(): number {
    return this.ready.length - this.taken;
  }

  get isClaiming(): boolean {
    return this.claiming !== undefined;
  }

  get isExhausted(): boolean {
    return !this.mayHaveWork && !this.claiming && this.size === 0;
  }

  expectWork(expected = true): void {
    this.mayHaveWork = expected;
  }

  /** What is claimed and not yet taken, in the order in which it should go. */
  get waiting(): Delivery[] {
    if (this.taken > 0) this.ready = this.ready.slice(this.taken);
    this.taken = 0;
    return this.ready;
  }

  take(count: number): Delivery[] {
    const deliveries = this.ready.slice(this.taken, this.taken + count);
    this.taken += deliveries.length;
    // Lets go of their bodies now and then, and always at the end.
    if (this.taken >= this.size) this.ready = this.waiting;
    return deliveries;
  }

  takeThese(deliveries: Delivery[]): Delivery[] {
    const taken = new Set(deliveries);
    this.ready = this.waiting.filter((delivery) => !taken.has(delivery));
    return deliveries;
  }

  /** Call when the attempt at deliveries from `take` has ended. */
  done(deliveries: readonly Delivery[]): void {
    this.heldBytes -= bytesOf(deliveries);
  }

  /** Gives back what was claimed ahead. The next claim sees every result up to now. */
  rewind(): void {
    if (this.size > 0) this.mayHaveWork = true;
    this.release(this.waiting);
    this.ready = [];
    this.claimSize = 0;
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
    this.claimSize = limit;
    this.claiming = this.claim(limit, ordered, probe).then(() => {
      this.claiming = undefined;
      this.onClaimed();
    });
  }

  async close(): Promise<void> {
    this.rewind();
    await this.claiming;
  }

  private async claim(limit: number, ordered: boolean, probe: boolean): Promise<void> {
    const { store, clock, logger } = this.context;
    const { rewinds } = this;
    if (this.mustFlush) {
      this.mustFlush = false;
      await this.ledger.flush();
    }
    if (rewinds !== this.rewinds) return;

    this.mayHaveWork = false;
    let claim: Claim;
    try {
      claim = probe
        ? { deliveries: await store.outbox.claimProbe(this.lane, ordered), more: false }
        : await store.outbox.claim(this.lane, { limit, maxBytes: MAX_CLAIM_BYTES, ordered });
    } catch (error) {
      logger.debug({ lane: this.lane, error: errorMessage(error) }, 'could not claim deliveries');
      this.mayHaveWork = true;
      return delay(clock, STORE_RETRY_MS);
    }

    this.heldBytes += bytesOf(claim.deliveries);
    if (rewinds !== this.rewinds) {
      this.mayHaveWork = true;
      return this.release(claim.deliveries);
    }
    this.waiting.push(...claim.deliveries);
    if (claim.more) this.mayHaveWork = true;
    else this.claimSize = Math.min(this.claimSize, claim.deliveries.length);
  }

  private release(deliveries: readonly Delivery[]): void {
    for (const { id } of deliveries) this.ledger.settle({ as: 'released', id });
    this.done(deliveries);
    this.mustFlush = true;
  }
}

function bytesOf(deliveries: readonly Delivery[]): number {
  let bytes = 0;
  for (const { event } of deliveries) bytes += event.body.length;
  return bytes;
}
