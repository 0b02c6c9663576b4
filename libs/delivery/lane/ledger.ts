import { delay, errorMessage, type Cancel } from '#core';
import type { Settlement } from '#store';
import { ATTEMPTS_PREFIX } from '../attempts.js';
import { ByteShare } from './byte-share.js';
import { STORE_CALL_COST, STORE_RETRY_MS, inStoreTurn } from './context.js';
import type { LaneContext, LaneOwner } from './context.js';
import type { Traffic } from './traffic.js';

const FULL_BATCH = 512;
/** A longer attempt holds a response body, and counts in the memory budget until it is written. */
const SHORT_ATTEMPT_LENGTH = 512;
const FULL_BATCH_BYTES = 256 * 1024;
/** In microseconds of the store's time. */
const SETTLEMENT_COST = 8;

export const unroutedCounter = (lane: string): string => `unrouted/${lane}`;

/** Writes a lane's results in batches. What a crash finds unwritten is delivered again. */
export class Ledger {
  private settlements: Settlement[] = [];
  private attempts: string[] = [];
  private longAttemptBytes = 0;
  private readonly memory: ByteShare;
  private unrouted = 0;
  private inWrite = 0;
  private writing = Promise.resolve();
  private nextWrite?: Promise<void>;
  private cancelTimer?: Cancel;
  private abandoned = false;

  constructor(
    private readonly owner: LaneOwner,
    private readonly context: LaneContext,
    private readonly traffic: Traffic,
    private readonly onWritten: () => void,
  ) {
    const budget = context.resources.budgets.delivery_bytes;
    this.memory = new ByteShare(budget, owner, context.clock, onWritten);
  }

  /** Settlements that the store does not have yet. */
  get unwritten(): number {
    return this.settlements.length + this.inWrite;
  }

  /** Whether further attempts should wait for the next write, which frees memory. */
  get isFull(): boolean {
    const { memory } = this;
    return memory.held > 0 && (memory.held > FULL_BATCH_BYTES || !memory.hasRoom(1));
  }

  settle(settlement: Settlement): void {
    if (this.abandoned) return;
    if (this.settlements.push(settlement) === FULL_BATCH) void this.flush();
    if (this.cancelTimer) return;
    this.traffic.unwrittenLanes++;
    this.cancelTimer = this.context.clock.after(this.traffic.writeDelayMs, () => void this.flush());
  }

  record(attempt: string): void {
    if (this.abandoned) return;
    this.attempts.push(attempt);
    if (attempt.length <= SHORT_ATTEMPT_LENGTH) return;
    this.longAttemptBytes += attempt.length;
    this.memory.add(attempt.length);
  }

  countUnrouted(): void {
    this.unrouted++;
  }

  /** Resolves once all that was settled so far is in the store, however long the store is away. */
  flush(): Promise<void> {
    this.nextWrite ??= this.writing = this.writing.then(() => this.write());
    return this.nextWrite;
  }

  /** Stops writing. Deliveries that stay unsettled are claimed again after a restart. */
  abandon(): Promise<void> {
    this.abandoned = true;
    this.stopTimer();
    return this.flush();
  }

  private stopTimer(): void {
    if (!this.cancelTimer) return;
    this.cancelTimer();
    this.cancelTimer = undefined;
    this.traffic.unwrittenLanes--;
  }

  private async write(): Promise<void> {
    const { settlements, attempts, unrouted, longAttemptBytes } = this;
    this.settlements = [];
    this.attempts = [];
    this.longAttemptBytes = 0;
    this.unrouted = 0;
    this.nextWrite = undefined;
    this.stopTimer();
    if (settlements.length === 0 || this.abandoned) return this.memory.add(-longAttemptBytes);

    this.inWrite = settlements.length;
    const history = this.writeHistory(attempts, unrouted, longAttemptBytes);
    await Promise.all([history, this.writeSettlements(settlements)]);
    this.memory.add(-longAttemptBytes);
    this.inWrite = 0;
    this.onWritten();
  }

  private async writeSettlements(settlements: Settlement[]): Promise<void> {
    const { context, owner } = this;
    const { store, clock, logger } = context;
    const cost = STORE_CALL_COST + settlements.length * SETTLEMENT_COST;
    const settle = (): Promise<void> => store.outbox.settle(owner.key, settlements);
    for (let tries = 0; !this.abandoned; tries++) {
      try {
        return await inStoreTurn(context, owner.tenantId, settle, cost);
      } catch (error) {
        const fields = { lane: owner.key, error: errorMessage(error) };
        if (tries === 0) logger.warn(fields, 'could not settle deliveries; trying again');
        await delay(clock, STORE_RETRY_MS);
      }
    }
  }

  /** Tried once: a gap in the history is better than holding up deliveries for it. */
  private async writeHistory(attempts: string[], unrouted: number, bytes: number): Promise<void> {
    if (attempts.length === 0 && unrouted === 0) return;
    const { store, settings, logger } = this.context;
    const { key, tenantId } = this.owner;
    const cap = settings().max_attempts_kept;
    const write = (): Promise<unknown> =>
      Promise.all([
        attempts.length > 0 &&
          store.history.append(ATTEMPTS_PREFIX + key, attempts, cap, undefined, tenantId),
        unrouted > 0 && store.counters.add(unroutedCounter(key), unrouted),
      ]);
    try {
      const cost = STORE_CALL_COST + attempts.length + bytes / 256;
      await inStoreTurn(this.context, tenantId, write, cost);
    } catch (error) {
      logger.debug({ lane: key, error: errorMessage(error) }, 'could not record attempts');
    }
  }
}
