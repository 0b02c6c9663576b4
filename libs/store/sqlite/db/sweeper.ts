import { HISTORY_SHARE, type RetentionRules } from '../../ports/history.js';
import { STEP_ROWS, type Database } from './database.js';
import { COLUMNS, DISCARDED, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { EventTable } from './events.js';
import type { HistoryTable } from './history.js';
import type { Intake } from './intake.js';

interface Candidate {
  serial: number;
  id: string;
  idIsGiven: number;
  account: string;
  publisher: string;
  acceptedAt: number;
  bytes: number;
  laneCount: number;
}

const CANDIDATE = `
  serial, id, id_is_given AS idIsGiven, account, publisher, accepted_at AS acceptedAt,
  octet_length(metadata) + octet_length(body) AS bytes, json_array_length(lanes) AS laneCount`;
const OLDEST_LOOSENED = `
  SELECT ${CANDIDATE} FROM loosened_events CROSS JOIN events USING (serial)
  ORDER BY loosened_events.serial LIMIT 1`;
const OLDEST_UNSWEPT = `
  SELECT ${CANDIDATE} FROM events WHERE serial > (SELECT swept FROM totals) ORDER BY serial LIMIT 1`;

/** Removing this many bytes takes about as long as removing one small row. */
const BYTES_PER_ROW = 16_384;

/**
 * Retention. Each event is looked at once when its time comes. One that is still needed is passed
 * over, and looked at again only when it loses a delivery, so a backlog costs nothing to keep.
 */
export class Sweeper {
  constructor(
    private readonly db: Database,
    private readonly deliveries: Deliveries,
    private readonly intake: Intake,
    private readonly events: EventTable,
    private readonly history: HistoryTable,
  ) {}

  step(rules: RetentionRules, now: number): boolean {
    return [
      this.deliveries.purge(),
      this.discardDeadLetters(rules.deadLettersBefore),
      this.removeOldest(rules),
      this.forgetIds(rules.idsBefore),
      this.forgetCounters(now),
    ].includes(true);
  }

  private discardDeadLetters(before: number): boolean {
    const rows = this.db.all<DeliveryRow & { lane: number }>(
      `SELECT lane, ${COLUMNS} FROM deliveries INDEXED BY dead_by_age
       WHERE died_at < ? LIMIT ${STEP_ROWS}`,
      before,
    );
    for (const row of rows) this.deliveries.discard(row.lane, [row]);
    return rows.length === STEP_ROWS;
  }

  /** Events and history go together, oldest first, because they share the limit on size. */
  private removeOldest(rules: RetentionRules): boolean {
    const { prefix, before } = rules.history;
    const stored = this.db.one<{ bytes: number }>('SELECT event_bytes AS bytes FROM totals');
    const historyBytes = this.history.bytes(prefix);
    let excess = stored.bytes + historyBytes - rules.maxBytes;
    let spareHistory = historyBytes - rules.maxBytes * HISTORY_SHARE;
    let event = this.oldestEvent();
    let chunk = this.history.oldestChunk(prefix);

    for (let work = 0; work < STEP_ROWS; work++) {
      const eventAt = event?.acceptedAt ?? Infinity;
      const chunkAt = chunk?.addedAt ?? Infinity;
      const historyYields = excess > 0 && spareHistory > 0 && chunkAt < eventAt;
      let freed: number;
      if (event && (eventAt < rules.eventsBefore || (excess > 0 && !historyYields))) {
        freed = this.removeUnlessNeeded(event, rules.idsBefore);
        work += event.laneCount;
        event = this.oldestEvent();
      } else if (chunk && (chunkAt < before || historyYields)) {
        freed = this.history.trim(chunk.stream, chunk.last);
        spareHistory -= freed;
        chunk = this.history.oldestChunk(prefix);
      } else {
        return false;
      }
      excess -= freed;
      work += freed / BYTES_PER_ROW;
    }
    return true;
  }

  private oldestEvent(): Candidate | undefined {
    return this.db.get<Candidate>(OLDEST_LOOSENED) ?? this.db.get<Candidate>(OLDEST_UNSWEPT);
  }

  /** Answers with the bytes freed. */
  private removeUnlessNeeded(event: Candidate, idsBefore: number): number {
    const { serial, id, account, publisher, acceptedAt } = event;
    const traces = this.events.traces(serial);
    const isNeeded = traces.some(({ state }) => state !== DISCARDED);
    const freed = isNeeded ? 0 : event.bytes;
    this.db.run('DELETE FROM loosened_events WHERE serial = ?', serial);
    this.db.run(
      'UPDATE totals SET swept = max(swept, ?), event_bytes = event_bytes - ?',
      serial,
      freed,
    );
    if (isNeeded) return 0;

    this.events.forgetDiscards(traces);
    this.db.run(
      `DELETE FROM event_ancestors WHERE serial = @serial AND ancestor IN (
         SELECT value FROM events, json_each(metadata, '$[8]') WHERE serial = @serial)`,
      { serial },
    );
    this.db.run('DELETE FROM events WHERE serial = ?', serial);
    if (event.idIsGiven && acceptedAt >= idsBefore) {
      this.intake.rememberId(id, account, publisher, acceptedAt);
    }
    return freed;
  }

  private forgetIds(before: number): boolean {
    const sql = `DELETE FROM seen_ids WHERE accepted_at < ? LIMIT ${STEP_ROWS}`;
    return this.db.run(sql, before) === STEP_ROWS;
  }

  private forgetCounters(now: number): boolean {
    const sql = `DELETE FROM counters WHERE expires_at <= ? LIMIT ${STEP_ROWS}`;
    return this.db.run(sql, now) === STEP_ROWS;
  }
}
