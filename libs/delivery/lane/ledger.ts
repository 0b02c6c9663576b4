import { delay, errorMessage, type Cancel } from '#core';
import type { Settlement } from '#store';
import { ATTEMPTS_PREFIX } from '../attempts.js';
import { STORE_RETRY_MS, type LaneContext } from './context.js';
import type { Traffic } from './traffic.js';

const FULL_BATCH = 512;

export const unroutedCounter = (lane: string): string => `unrouted/${lane}`;

/** Writes a lane's results in batches. What a crash finds unwritten is delivered again. */
export class Ledger {
  private settlements: Settlement[] = [];
  private attempts: string[] = [];
  private unrouted = 0;
  private inWrite = 0;
  private writing = Promise.resolve();
  private nextWrite?: Promise<void>;
  private cancelTimer?: Cancel;
  private abandoned = false;

  constructor(
    private readonly lane: string,
    private readonly context: LaneContext,
    private readonly traffic: Traffic,
    private readonly onWritten: () => void,
  ) {}

  /** Settlements that the store does not have yet. */
  get unwritten(): number {
    return this.settlements.length + this.inWrite;
  }

  settle(settlement: Settlement): void {
    if (this.abandoned) return;
    if (this.settlements.push(settlement) === FULL_BATCH) void this.flush();
    if (this.cancelTimer) return;
    this.traffic.unwrittenLanes++;
    this.cancelTimer = this.context.clock.after(this.traffic.writeDelayMs, () => void this.flush());
  }

  record(attempt: string): void {
    this.attempts.push(attempt);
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
    return this.writing;
  }

  private stopTimer(): void {
    if (!this.cancelTimer) return;
    this.cancelTimer();
    this.cancelTimer = undefined;
    this.traffic.unwrittenLanes--;
  }

  private async write(): Promise<void> {
    const { settlements, attempts, unrouted } = this;
    this.settlements = [];
    this.attempts = [];
    this.unrouted = 0;
    this.nextWrite = undefined;
    this.stopTimer();
    if (settlements.length === 0 || this.abandoned) return;

    this.inWrite = settlements.length;
    await Promise.all([this.writeHistory(attempts, unrouted), this.writeSettlements(settlements)]);
    this.inWrite = 0;
    this.onWritten();
  }

  private async writeSettlements(settlements: Settlement[]): Promise<void> {
    const { store, clock, logger } = this.context;
    for (let tries = 0; !this.abandoned; tries++) {
      try {
        return await store.outbox.settle(this.lane, settlements);
      } catch (error) {
        const fields = { lane: this.lane, error: errorMessage(error) };
        if (tries === 0) logger.warn(fields, 'could not settle deliveries; trying again');
        await delay(clock, STORE_RETRY_MS);
      }
    }
  }

  /** Tried once: a gap in the history is better than holding up deliveries for it. */
  private async writeHistory(attempts: string[], unrouted: number): Promise<void> {
    const { store, settings, logger } = this.context;
    const cap = settings().max_attempts_kept;
    try {
      await Promise.all([
        attempts.length > 0 && store.history.append(ATTEMPTS_PREFIX + this.lane, attempts, cap),
        unrouted > 0 && store.counters.add(unroutedCounter(this.lane), unrouted),
      ]);
    } catch (error) {
      logger.debug({ lane: this.lane, error: errorMessage(error) }, 'could not record attempts');
    }
  }
}
