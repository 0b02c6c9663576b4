import { errorMessage, type Cancel } from '#core';
import type { CompactionContext, Compactor } from './compactor.js';

const LAST_RUN = 'compaction/ended_at';
/** Short, so that a changed setting applies at once. A look that finds nothing due reads nothing. */
const LOOK_MS = 1000;
const AFTER_FAILURE_MS = 30_000;

/** Automatic compaction. The store keeps the end of the last run, for all nodes and restarts. */
export class CompactionSchedule {
  /** Another node may have run since. */
  private knownEnd = -Infinity;
  private cancel?: Cancel;
  private isStopped = false;

  constructor(
    private readonly context: CompactionContext,
    private readonly compactor: Compactor,
  ) {}

  start(): void {
    this.lookAfter(LOOK_MS);
  }

  stop(): void {
    this.isStopped = true;
    this.cancel?.();
  }

  private lookAfter(ms: number): void {
    if (!this.isStopped) this.cancel = this.context.clock.after(ms, () => void this.look());
  }

  private async look(): Promise<void> {
    try {
      if (this.isDue()) await this.compactor.inTurn(() => this.runIfStillDue());
      this.lookAfter(LOOK_MS);
    } catch (error) {
      if (this.isStopped) return;
      this.context.logger.warn({ error: errorMessage(error) }, 'automatic compaction failed');
      this.lookAfter(AFTER_FAILURE_MS);
    }
  }

  private isDue(): boolean {
    const { clock, compactionSettings } = this.context;
    const { compact_automatically: isOn, browse_dbs_interval_s: intervalS } = compactionSettings();
    return isOn && clock.steady() >= this.knownEnd + intervalS * 1000;
  }

  private async runIfStillDue(): Promise<void> {
    const { store, clock } = this.context;
    const last = await store.cells.read(LAST_RUN);
    // A new store has nothing to give back, so it only starts the first interval.
    if (last) {
      this.knownEnd = Number(last.value);
      if (!this.isDue()) return;
      await this.compactor.compact(false);
    }
    const end = clock.steady();
    if (await store.cells.swap(LAST_RUN, last?.version ?? 0, String(end))) this.knownEnd = end;
  }
}
