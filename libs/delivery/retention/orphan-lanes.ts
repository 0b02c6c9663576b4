import { errorMessage, type Cancel } from '#core';
import type { Replica } from '#store';
import type { Engine, EngineContext } from '../engine.js';
import { inBatches } from '../operations/fair-reader.js';

/** Lets the parts of one long publish lead to few purges. */
const PURGE_DELAY_MS = 1000;
const PURGES_AT_ONCE = 8;

export type OrphanContext = EngineContext & { replica: Replica; engine: Engine };

/** Purges the lanes that get work after their destination was deleted, as in a long publish. */
export class OrphanLanes {
  private readonly suspects = new Set<string>();
  private purging?: Promise<void>;
  private cancelTimer?: Cancel;
  private stopListening?: Cancel;
  private isStopped = false;

  constructor(private readonly context: OrphanContext) {}

  start(): void {
    const { store, destinations } = this.context;
    this.stopListening = store.outbox.onWork((keys) => {
      for (const key of keys) if (!destinations.get(key)) this.suspects.add(key);
      this.purgeSoon();
    });
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.stopListening?.();
    this.cancelTimer?.();
    await this.purging;
  }

  /** Purges those of `keys` that have no destination. */
  async purge(keys: readonly string[]): Promise<void> {
    const { replica, destinations, engine } = this.context;
    // So that a destination just made on another node is not taken for deleted.
    await replica.sync();
    const purgeOne = async (key: string): Promise<void> => {
      if (!this.isStopped && !destinations.get(key)) await engine.purge(key);
    };
    await inBatches(keys, purgeOne, PURGES_AT_ONCE);
  }

  private purgeSoon(): void {
    if (this.suspects.size === 0 || this.purging || this.isStopped) return;
    this.cancelTimer ??= this.context.clock.after(PURGE_DELAY_MS, () => {
      this.cancelTimer = undefined;
      this.purging = this.purgeSuspects().finally(() => {
        this.purging = undefined;
        this.purgeSoon();
      });
    });
  }

  private async purgeSuspects(): Promise<void> {
    const keys = [...this.suspects];
    this.suspects.clear();
    try {
      await this.purge(keys);
    } catch (error) {
      for (const key of keys) this.suspects.add(key);
      this.context.logger.debug({ error: errorMessage(error) }, 'could not purge a deleted lane');
    }
  }
}
