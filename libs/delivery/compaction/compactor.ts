import { Unavailable, delay, type Clock, type Logger } from '#core';
import type { Store } from '#store';
import { retentionRules } from '../retention/housekeeping.js';
import type { RetentionSettings } from '../settings.js';

const LEASE = 'compaction';
const LEASE_POLL_MS = 250;

export interface CompactionSettings {
  compact_automatically: boolean;
  browse_dbs_interval_s: number;
  min_data_size: number;
  min_ratio: number;
}

export interface CompactionContext {
  store: Store;
  node: string;
  clock: Clock;
  logger: Logger;
  settings: () => RetentionSettings & { dedupe_window_ms: number };
  compactionSettings: () => CompactionSettings;
}

/** A database that was looked at, with its sizes in bytes. */
export interface CompactionResult {
  node: string;
  database: string;
  before_disk: number;
  before_data: number;
  after_disk: number;
  after_data: number;
}

export class Compactor {
  private queue: Promise<unknown> = Promise.resolve();
  private isStopped = false;

  constructor(private readonly context: CompactionContext) {}

  /** Runs `work` once no other is running, on this node or any other. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { store, clock } = this.context;
    const result = this.queue.then(async () => {
      await this.repeat(async () => {
        if (await store.leases.acquire(LEASE)) return false;
        await delay(clock, LEASE_POLL_MS);
        return true;
      });
      try {
        return await work();
      } finally {
        await store.leases.release(LEASE);
      }
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Call within `inTurn`. `force` sets the thresholds aside. */
  async compact(force: boolean): Promise<CompactionResult> {
    const { store, node, clock, logger, settings, compactionSettings } = this.context;
    const before = await store.info();
    // First, so that what is past its retention does not count as live data.
    const rules = retentionRules(settings(), clock.now());
    await this.repeat(() => store.retention.step(rules));

    let after = await store.info();
    const { min_data_size: minSize, min_ratio: minRatio } = compactionSettings();
    const isWorthIt = after.sizeBytes >= minSize && after.sizeBytes > after.dataBytes * minRatio;
    if (force || isWorthIt) {
      await this.repeat(() => store.compaction.step());
      await store.compaction.finish();
      after = await store.info();
      logger.info({ before: before.sizeBytes, after: after.sizeBytes }, 'compacted the store');
    }
    return {
      node,
      database: store.compaction.database,
      before_disk: before.sizeBytes,
      before_data: before.dataBytes,
      after_disk: after.sizeBytes,
      after_data: after.dataBytes,
    };
  }

  /** Work in hand fails after its current step. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await this.queue;
  }

  private async repeat(step: () => Promise<boolean>): Promise<void> {
    do {
      if (this.isStopped) throw new Unavailable('its node was stopped before it had finished');
    } while (await step());
  }
}
