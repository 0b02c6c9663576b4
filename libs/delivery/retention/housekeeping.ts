import { errorMessage } from '#core';
import type { Replica, RetentionRules } from '#store';
import { ATTEMPTS_PREFIX } from '../attempts.js';
import type { Engine, EngineContext } from '../engine.js';
import type { RetentionSettings } from '../settings.js';

const RETENTION_INTERVAL_MS = 1000;
/** Leaves the rest of each interval to publishing and delivery. */
const RETENTION_BUDGET_MS = 400;
/** With nothing left to remove, it looks less often, unless the retention is short itself. */
const LONGEST_RETENTION_REST_MS = 10_000;
const ORPHAN_INTERVAL_MS = 600_000;

export function retentionRules(
  kept: RetentionSettings & { dedupe_window_ms: number },
  now: number,
): RetentionRules {
  return {
    eventsBefore: now - kept.event_retention_ms,
    idsBefore: now - kept.dedupe_window_ms,
    deadLettersBefore: now - kept.dead_letter_retention_ms,
    history: { prefix: ATTEMPTS_PREFIX, before: now - kept.attempt_retention_ms },
    maxBytes: kept.max_history_bytes,
  };
}

/** The scheduled work that keeps the store from growing. */
export class Housekeeping {
  private firstPurge?: Promise<void>;
  private caughtUpAt = 0;

  constructor(private readonly context: EngineContext & { replica: Replica; engine: Engine }) {}

  async start(): Promise<void> {
    const { store, logger } = this.context;
    await store.jobs.every('retention', RETENTION_INTERVAL_MS, () => this.applyRetention());
    await store.jobs.every('orphans', ORPHAN_INTERVAL_MS, () => this.purgeOrphans());
    this.firstPurge = this.purgeOrphans().catch((error: unknown) => {
      logger.warn({ error: errorMessage(error) }, 'could not look for deleted destinations');
    });
  }

  /** The scheduled jobs end with the store. */
  async stop(): Promise<void> {
    await this.firstPurge;
  }

  private async applyRetention(): Promise<void> {
    const { store, clock, settings } = this.context;
    const now = clock.now();
    const kept = settings();
    const shortest = Math.min(
      kept.event_retention_ms,
      kept.attempt_retention_ms,
      kept.dead_letter_retention_ms,
    );
    if (now - this.caughtUpAt < Math.min(shortest / 10, LONGEST_RETENTION_REST_MS)) return;
    const rules = retentionRules(kept, now);
    let more = true;
    while (more && clock.now() - now < RETENTION_BUDGET_MS) {
      more = await store.retention.step(rules);
    }
    if (!more) this.caughtUpAt = now;
  }

  /** Finishes deletions that a crash cut short. */
  private async purgeOrphans(): Promise<void> {
    const { store, health, replica, destinations, engine } = this.context;
    const streams = await store.history.streams(ATTEMPTS_PREFIX);
    const keys = new Set([
      ...(await store.outbox.allCounts()).keys(),
      ...(await health.storedKeys()),
      ...streams.map((stream) => stream.slice(ATTEMPTS_PREFIX.length)),
    ]);
    // After the listing, so that a destination just made on another node is not taken for deleted.
    await replica.sync();
    for (const key of keys) {
      if (!destinations.get(key)) await engine.purge(key);
    }
  }
}
