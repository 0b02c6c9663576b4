import { OPERATOR, errorMessage, forEachInSteps } from '#core';
import type { RetentionRules, StoreInfo } from '#store';
import { ATTEMPTS_PREFIX } from '../attempts.js';
import type { RetentionSettings } from '../settings.js';
import { OrphanLanes, type OrphanContext } from './orphan-lanes.js';

const RETENTION_INTERVAL_MS = 1000;
/** Leaves the rest of each interval to publishing and delivery. */
const RETENTION_BUDGET_MS = 400;
/** With nothing left to remove, it looks less often, unless the retention is short itself. */
const LONGEST_RETENTION_REST_MS = 10_000;
const ORPHAN_INTERVAL_MS = 600_000;
/** However full its disk is. */
const MIN_HISTORY_BYTES = 4 * 1024 * 1024;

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

/** Half of the room that the store has, so that history cannot fill a small disk. */
function roomForHistory({ kind, dataBytes, freeBytes = Infinity }: StoreInfo): number {
  // Redis's retention heeds its memory by itself.
  return kind === 'redis' ? Infinity : Math.max(MIN_HISTORY_BYTES, (dataBytes + freeBytes) / 2);
}

/** The scheduled work that keeps the store from growing. */
export class Housekeeping {
  private readonly orphans: OrphanLanes;
  private firstPurge?: Promise<void>;
  private caughtUpAt = 0;
  private isShortOfRoom = false;

  constructor(private readonly context: OrphanContext) {
    this.orphans = new OrphanLanes(context);
  }

  async start(): Promise<void> {
    const { store, logger } = this.context;
    this.orphans.start();
    await store.jobs.every('retention', RETENTION_INTERVAL_MS, () => this.applyRetention());
    await store.jobs.every('orphans', ORPHAN_INTERVAL_MS, () => this.purgeOrphans());
    this.firstPurge = this.purgeOrphans().catch((error: unknown) => {
      logger.warn({ error: errorMessage(error) }, 'could not look for deleted destinations');
    });
  }

  /** The scheduled jobs end with the store. */
  async stop(): Promise<void> {
    await Promise.all([this.orphans.stop(), this.firstPurge]);
  }

  private async applyRetention(): Promise<void> {
    const { store, clock, settings } = this.context;
    const now = clock.steady();
    const kept = settings();
    const shortest = Math.min(
      kept.event_retention_ms,
      kept.attempt_retention_ms,
      kept.dead_letter_retention_ms,
    );
    const restMs = this.isShortOfRoom ? 0 : Math.min(shortest / 10, LONGEST_RETENTION_REST_MS);
    if (now - this.caughtUpAt < restMs) return;
    const maxBytes = Math.min(kept.max_history_bytes, roomForHistory(await store.info()));
    this.isShortOfRoom = maxBytes < kept.max_history_bytes;
    const rules = { ...retentionRules(kept, clock.now()), maxBytes };
    let more = true;
    while (more && clock.steady() - now < RETENTION_BUDGET_MS) {
      more = await store.retention.step(rules);
    }
    if (!more) this.caughtUpAt = now;
  }

  /** Finishes deletions that a crash cut short. */
  private async purgeOrphans(): Promise<void> {
    const { store, health, destinations, resources } = this.context;
    const streams = await store.history.streams(ATTEMPTS_PREFIX);
    const lists = [(await store.outbox.allCounts()).keys(), await health.storedKeys(), streams];
    const unknown = new Set<string>();
    for (const names of lists) {
      const steps = forEachInSteps(names, (name) => {
        const key = names === streams ? name.slice(ATTEMPTS_PREFIX.length) : name;
        if (!destinations.get(key)) unknown.add(key);
      });
      await resources.scheduler.run(OPERATOR, steps);
    }
    await this.orphans.purge([...unknown]);
  }
}
