import { unpackEvent, unpackProgress } from '../../event-text.js';
import type { DeliveryRecord, StoreRecord } from '../../ports/transfer.js';
import type { Database } from './database.js';
import type { EventRow } from './event-listing.js';
import type { DeliveryRow } from './deliveries.js';

type Row<Type> = Omit<Extract<StoreRecord, { type: Type }>, 'type'>;
type OwedRow = Pick<DeliveryRow, 'event' | 'queuedAt' | 'progress' | 'dueAt'> & {
  diedAt: number | null;
};

type Look = { laneCount: number; isOwed: number };

/** A record, or nothing for a row that was passed over, with the size of what it holds. */
export type Found = [record: StoreRecord | undefined, bytes: number];

const ID = 'id, account AS accountId, publisher AS publisherId, accepted_at AS acceptedAt';
const IN_LIVE_LANE = 'EXISTS (SELECT 1 FROM lanes WHERE number = lane AND name IS NOT NULL)';
const OWED_TO_LIST = `
  SELECT 1 FROM json_each(lanes) AS owed CROSS JOIN deliveries
  WHERE lane = owed.value AND state IN (0, 1, 2) AND position = serial AND ${IN_LIVE_LANE}`;
const EVENTS = `
  SELECT serial, id_is_given AS idIsGiven, ${ID}, json_array_length(lanes) AS laneCount, EXISTS (
    ${OWED_TO_LIST}
    UNION ALL
    SELECT 1 FROM deliveries INDEXED BY requeued_by_event
    WHERE event = serial AND event != position AND state != 3 AND ${IN_LIVE_LANE}
  ) AS isOwed FROM events ORDER BY serial`;
const MORE_LANES = `
  SELECT json_array_length(lanes) AS laneCount, EXISTS (${OWED_TO_LIST}) AS isOwed
  FROM (SELECT event AS serial, lanes FROM event_lanes WHERE event = ? AND NOT is_finished)`;
/** Looking for a delivery in one lane takes about as long as reading this many bytes. */
const LANE_BYTES = 256;
// Three ranges of the key, merged, so that nothing has to be sorted.
const OWED = `${[0, 1, 2]
  .map(
    (state) => `SELECT position, event, queued_at AS queuedAt, progress, due_at AS dueAt,
      died_at AS diedAt FROM deliveries WHERE lane = @number AND state = ${state}`,
  )
  .join(' UNION ALL ')} ORDER BY position`;

/** Walks a database that nothing writes to. */
export function* recordsOf(db: Database, idsSince: number): Generator<Found> {
  yield [{ type: 'revision', ...db.one<Row<'revision'>>('SELECT revision FROM totals') }, 0];
  for (const row of db.each<Row<'document'>>('SELECT * FROM documents ORDER BY rowid')) {
    yield [{ type: 'document', ...row }, row.value.length];
  }
  for (const row of db.each<Row<'cell'>>('SELECT * FROM cells')) {
    yield [{ type: 'cell', ...row }, row.value.length];
  }
  const lasting = 'SELECT key, value FROM counters WHERE expires_at IS NULL';
  for (const row of db.each<Row<'counter'>>(lasting)) yield [{ type: 'counter', ...row }, 0];
  yield* events(db, idsSince);
  yield* lanes(db);
  for (const row of db.each<Row<'id'>>(`SELECT ${ID} FROM seen_ids`)) {
    yield [row.acceptedAt >= idsSince ? { type: 'id', ...row } : undefined, 0];
  }
  yield* history(db);
}

function* events(db: Database, idsSince: number): Generator<Found> {
  type Scanned = Row<'id'> & Look & { serial: number; idIsGiven: number };
  for (const { serial, idIsGiven, isOwed, laneCount, ...id } of db.each<Scanned>(EVENTS)) {
    const lookBytes = laneCount * LANE_BYTES;
    if (isOwed || (yield* isOwedToMoreLanes(db, serial))) {
      const sql = 'SELECT metadata, body FROM events WHERE serial = ?';
      const { metadata, body } = db.one<Pick<EventRow, 'metadata' | 'body'>>(sql, serial);
      const event = unpackEvent(metadata, body);
      const bytes = lookBytes + metadata.length + body.length;
      yield [{ type: 'event', ref: String(serial), acceptedAt: id.acceptedAt, event }, bytes];
    } else {
      yield [idIsGiven && id.acceptedAt >= idsSince ? { type: 'id', ...id } : undefined, lookBytes];
    }
  }
}

function* isOwedToMoreLanes(db: Database, serial: number): Generator<Found, boolean> {
  for (const { isOwed, laneCount } of db.each<Look>(MORE_LANES, serial)) {
    if (isOwed) return true;
    yield [undefined, laneCount * LANE_BYTES];
  }
  return false;
}

function* lanes(db: Database): Generator<Found> {
  const sql = 'SELECT number, name, delivered, discarded FROM lanes WHERE name IS NOT NULL';
  for (const { number, ...lane } of db.each<Row<'lane'> & { number: number }>(sql)) {
    yield [{ type: 'lane', ...lane }, 0];
    for (const row of db.each<OwedRow>(OWED, { number })) {
      yield [deliveryOf(lane.name, row), row.progress?.length ?? 0];
    }
  }
}

function deliveryOf(lane: string, row: OwedRow): DeliveryRecord {
  const { event, queuedAt, progress, dueAt, diedAt } = row;
  return {
    type: 'delivery',
    lane,
    event: String(event),
    queuedAt,
    ...(progress !== null && { progress: unpackProgress(progress) }),
    ...(dueAt !== null && { dueAt }),
    ...(diedAt !== null && { diedAt }),
  };
}

function* history(db: Database): Generator<Found> {
  type Chunk = { stream: string; addedAt: number; lines: string; withinCap: number };
  for (const { lines, withinCap, ...chunk } of db.each<Chunk>(
    `SELECT name AS stream, added_at AS addedAt, lines, chunks.last - first + 1 AS withinCap
     FROM streams CROSS JOIN chunks ON chunks.stream = number
     WHERE chunks.last >= first ORDER BY number, chunks.last`,
  )) {
    const entries = lines.split('\n').slice(-withinCap);
    yield [{ type: 'history', ...chunk, entries }, lines.length];
  }
}
