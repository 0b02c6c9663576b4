import { HISTORY_SHARE, type RetentionRules } from '../../ports/history.js';
import { BYTES_PER_ROW, STEP_ROWS, type Database, type Work } from './database.js';
import { COLUMNS, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { EventLanes } from './event-lanes.js';
import type { EventRetention } from './event-retention.js';
import type { HistoryTable } from './history.js';
import type { KeptBytes, TenantBytes } from './tenant-bytes.js';

/** A step passes its bound by at most one such batch. */
const BATCH_ROWS = 100;
/** Tenants of about one size take turns at losing this part of what they keep. */
const TURN_SHARE = 1 / 64;
/** What it takes to choose a tenant, or to remove one chunk of history, in rows. */
const CHOICE_ROWS = 3;
const CHUNK_ROWS = 2;

/** Retention. Its jobs take turns, so that one with endless work does not stop the others. */
export class Sweeper {
  private nextJob = 0;

  constructor(
    private readonly db: Database,
    private readonly deliveries: Deliveries,
    private readonly events: EventRetention,
    private readonly eventLanes: EventLanes,
    private readonly history: HistoryTable,
    private readonly tenantBytes: TenantBytes,
  ) {}

  step(rules: RetentionRules, now: number): boolean {
    this.history.countUnder(rules.history.prefix);
    const jobs = [
      () => this.purgeLanes(),
      () => this.discardDeadLetters(rules.deadLettersBefore),
      () => this.events.releaseLoosened(),
      () => this.events.removeOlder(rules.eventsBefore, rules.idsBefore),
      () => this.removeOldHistory(rules.history.before),
      () => this.removeExcess(rules),
      () => this.eventLanes.clearRemoved(),
      () => this.deleteRows('seen_ids WHERE accepted_at < ?', rules.idsBefore),
      () => this.deleteRows('counters WHERE expires_at <= ?', now),
    ];
    let rows = 0;
    // A job makes work for those after it, so only a whole pass shows that none is left.
    for (const job of this.nextJob === 0 ? jobs : [...jobs.slice(this.nextJob), ...jobs]) {
      this.nextJob = (this.nextJob + 1) % jobs.length;
      for (const work of job()) if ((rows += work) >= STEP_ROWS) return true;
    }
    return false;
  }

  private *purgeLanes(): Work {
    while (this.deliveries.purge()) yield STEP_ROWS;
  }

  private *discardDeadLetters(before: number): Work {
    for (let isFull = true; isFull;) {
      const rows = this.db.all<DeliveryRow & { lane: number }>(
        `SELECT lane, ${COLUMNS} FROM deliveries INDEXED BY dead_by_age
         WHERE died_at < ? LIMIT ${BATCH_ROWS}`,
        before,
      );
      for (const row of rows) this.deliveries.discard(row.lane, [row]);
      isFull = rows.length === BATCH_ROWS;
      yield rows.length;
    }
  }

  private *removeOldHistory(before: number): Work {
    for (let stream; (stream = this.history.oldest()) && stream.oldestAt < before;) {
      yield CHUNK_ROWS + this.history.removeOldestChunk(stream) / BYTES_PER_ROW;
    }
  }

  private *removeExcess(rules: RetentionRules): Work {
    for (;;) {
      const total = this.tenantBytes.total();
      const excess = sumOf(total) - rules.maxBytes;
      if (excess <= 0) return;
      const [largest, rival] = this.tenantBytes.largest();
      if (!largest) return;
      const lead = sumOf(largest) - (rival ? sumOf(rival) : 0);
      const bytes = Math.min(excess, Math.max(lead, sumOf(largest) * TURN_SHARE));
      const spareHistory = total.history - rules.maxBytes * HISTORY_SHARE;
      if (!(yield* this.removeOldestOf(largest, bytes, spareHistory, rules.idsBefore))) return;
      yield CHOICE_ROWS;
    }
  }

  /** Events and history go together, oldest first. Returns whether it found enough. */
  private *removeOldestOf(
    { id, ...kept }: KeptBytes & { id: string },
    bytes: number,
    spareHistory: number,
    idsBefore: number,
  ): Work<boolean> {
    const goal = sumOf(kept) - bytes;
    const historyFloor = kept.history - spareHistory;
    let stream = this.history.oldest(id);
    do {
      const event = kept.events > 0 ? yield* this.events.oldestOf(id) : undefined;
      const need = event && (yield* this.events.needOf(event));
      // Holding an event makes room at no loss, so a backlog does not cost its tenant attempts.
      const historyYields =
        need !== 'needed' &&
        (stream?.oldestAt ?? Infinity) < (event?.acceptedAt ?? Infinity) &&
        kept.history > Math.max(historyFloor, sumOf(kept) * HISTORY_SHARE);
      if (event && need && !historyYields) {
        kept.events -= event.bytes;
        yield this.events.removeOrHold(event, need, idsBefore);
      } else if (stream) {
        const freed = this.history.removeOldestChunk(stream);
        kept.history -= freed;
        stream = this.history.oldest(id);
        yield CHUNK_ROWS + freed / BYTES_PER_ROW;
      } else {
        return false;
      }
    } while (sumOf(kept) > goal);
    return true;
  }

  private *deleteRows(which: string, time: number): Work {
    for (let count = BATCH_ROWS; count === BATCH_ROWS;) {
      yield (count = this.db.run(`DELETE FROM ${which} LIMIT ${BATCH_ROWS}`, time));
    }
  }
}

function sumOf({ events, history }: KeptBytes): number {
  return events + history;
}
