import { SHARED_EVENT_BYTES } from '../../shared-events.js';
import type { PackedClaim, PackedDelivery } from '../packing.js';
import { STEP_ROWS, type Database } from './database.js';
import type { Lane, Lanes } from './lanes.js';

export const UNTRIED = 0;
export const RETRYING = 1;
export const DEAD = 2;
export const DISCARDED = 3;

/** What purging a lane takes, beside its deliveries. */
const EMPTY_LANE_ROWS = 3;

export interface DeliveryRow {
  state: number;
  position: number;
  event: number;
  bytes: number;
  queuedAt: number;
  progress: string | null;
  dueAt: number | null;
  batch: string | null;
}

export const COLUMNS =
  'state, position, event, bytes, queued_at AS queuedAt, progress, due_at AS dueAt, batch';

const PENDING_IN_ORDER = `
  SELECT ${COLUMNS} FROM deliveries WHERE lane = ? AND state = ${UNTRIED} AND position > ?
  UNION ALL
  SELECT ${COLUMNS} FROM deliveries WHERE lane = ? AND state = ${RETRYING}
  ORDER BY position`;

// A LEFT JOIN fixes the order of the loops, and with it the order of the lines.
const LINES_OF_EVENTS = `
  SELECT group_concat(coalesce(metadata || char(10) || body, char(10)), char(10)) AS text,
    count(serial) AS count
  FROM json_each(?) LEFT JOIN events ON serial = value`;

// One JSON text, because the driver takes longer to build a row than SQLite takes to find it.
const UNTRIED_AFTER = `
  SELECT json_group_array(json_array(position, event, bytes, queued_at)) AS rows FROM (
    SELECT position, event, bytes, queued_at FROM deliveries
    WHERE lane = ? AND state = ${UNTRIED} AND position > ? ORDER BY position LIMIT ?)`;
const HAS_RETRIES = `SELECT 1 FROM deliveries WHERE lane = ? AND state = ${RETRYING} LIMIT 1`;
const REMOVE_UNTRIED = `
  DELETE FROM deliveries WHERE lane = ? AND state = ${UNTRIED} AND position BETWEEN ? AND ?`;

export function bytesOf(rows: readonly { bytes: number }[]): number {
  return rows.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** The moves of deliveries between states. */
export class Deliveries {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
  ) {}

  /** Oldest first, without the untried ones up to `cursor`. */
  pending(lane: Lane, cursor: number, step = STEP_ROWS): Generator<DeliveryRow> {
    if (!this.db.get(HAS_RETRIES, lane.number)) return this.untried(lane, cursor, step);
    return this.db.each(PENDING_IN_ORDER, lane.number, cursor, lane.number);
  }

  /** Those beyond `cursor`, oldest first, read `step` at a time. */
  *untried({ number }: Lane, cursor: number, step: number): Generator<DeliveryRow> {
    for (let after = cursor, isFull = true; isFull;) {
      const { rows } = this.db.one<{ rows: string }>(UNTRIED_AFTER, number, after, step);
      const found = JSON.parse(rows) as [number, number, number, number][];
      for (const [position, event, bytes, queuedAt] of found) {
        yield {
          state: UNTRIED,
          position,
          event,
          bytes,
          queuedAt,
          progress: null,
          dueAt: null,
          batch: null,
        };
        after = position;
      }
      isFull = found.length === step;
    }
  }

  pack({ position, event, progress }: DeliveryRow): PackedDelivery {
    const { metadata, body } = this.db.one<{ metadata: string; body: string }>(
      'SELECT metadata, body FROM events WHERE serial = ?',
      event,
    );
    return [position, metadata, body, progress];
  }

  packAll(rows: readonly DeliveryRow[]): PackedClaim {
    if (rows.length === 0) return [[], [], '', []];
    const isShared = ({ bytes }: DeliveryRow): boolean => bytes > SHARED_EVENT_BYTES;
    const shared = rows.filter(isShared).map(({ event }) => event);
    const serials = JSON.stringify(rows.map((row) => (isShared(row) ? null : row.event)));
    const { text, count } = this.db.one<{ text: string; count: number }>(LINES_OF_EVENTS, serials);
    if (count + shared.length !== rows.length) {
      throw new Error('the store is damaged: a delivery has no event');
    }
    const positions = rows.map(({ position }) => position);
    return [positions, rows.map(({ progress }) => progress), text, shared];
  }

  /** The caller counts it. */
  enqueue({ number }: Lane, position: number, event: number, bytes: number, now: number): void {
    this.db.run(
      'INSERT INTO deliveries (lane, state, position, event, bytes, queued_at) VALUES (?, 0, ?, ?, ?, ?)',
      ...[number, position, event, bytes, now],
    );
  }

  /** First deliveries, as pairs of an event's serial and its bytes. The caller counts them. */
  enqueueNew({ number }: Lane, events: readonly [number, number][], now: number): void {
    this.db.run(
      `INSERT INTO deliveries (lane, state, position, event, bytes, queued_at)
       SELECT ?, 0, key, key, value, ? FROM json_each(?)`,
      ...[number, now, `{${events.map(([serial, bytes]) => `"${serial}":${bytes}`).join()}}`],
    );
  }

  /** The caller counts it. */
  remove(laneNumber: number, { state, position }: Pick<DeliveryRow, 'state' | 'position'>): void {
    const sql = 'DELETE FROM deliveries WHERE lane = ? AND state = ? AND position = ?';
    this.db.run(sql, laneNumber, state, position);
  }

  deliver({ number }: Lane, rows: readonly DeliveryRow[]): void {
    if (rows.length === 0) return;
    this.removeInRuns(number, rows);
    this.loosenEvents(rows);
    const count = rows.length;
    this.lanes.tally(number, { pending: -count, delivered: count, bytes: -bytesOf(rows) });
  }

  /** Stores the row's `progress`, `dueAt` and `batch`. `turn` orders retries by their last try. */
  postpone({ number }: Lane, row: DeliveryRow, turn: number): void {
    this.db.run(
      `UPDATE deliveries SET state = 1, progress = ?, due_at = ?, batch = ?, turn = ?
       WHERE lane = ? AND state = ? AND position = ?`,
      ...[row.progress, row.dueAt, row.batch, turn, number, row.state, row.position],
    );
  }

  /** Stores each row's `progress`. */
  bury({ number }: Lane, rows: readonly DeliveryRow[], now: number): void {
    if (rows.length === 0) return;
    for (const { state, position, progress } of rows) {
      this.db.run(
        `UPDATE deliveries
         SET state = 2, progress = ?, died_at = ?, due_at = NULL, batch = NULL, turn = NULL
         WHERE lane = ? AND state = ? AND position = ?`,
        ...[progress, now, number, state, position],
      );
    }
    this.lanes.tally(number, { pending: -rows.length, dead: rows.length });
  }

  /** A bare row stays as long as the event does, or the delivery would read as delivered. */
  discard(laneNumber: number, rows: readonly DeliveryRow[]): void {
    if (rows.length === 0) return;
    for (const { state, position } of rows) {
      this.db.run(
        `UPDATE deliveries
         SET state = 3, progress = NULL, died_at = NULL, due_at = NULL, batch = NULL, turn = NULL
         WHERE lane = ? AND state = ? AND position = ?`,
        ...[laneNumber, state, position],
      );
    }
    this.loosenEvents(rows);
    const dead = rows.filter(({ state }) => state === DEAD).length;
    this.lanes.tally(laneNumber, {
      pending: dead - rows.length,
      dead: -dead,
      discarded: rows.length,
      bytes: -bytesOf(rows),
    });
  }

  /** One step of removing what dropped lanes left. Returns whether there may be more. */
  purge(): boolean {
    for (let left = STEP_ROWS; left > 0; left -= EMPTY_LANE_ROWS) {
      const lane = this.db.get<{ number: number }>('SELECT number FROM lanes WHERE name IS NULL');
      if (!lane) return false;
      const sql = `SELECT ${COLUMNS} FROM deliveries WHERE lane = ? LIMIT ?`;
      const rows = this.db.all<DeliveryRow>(sql, lane.number, left);
      for (const row of rows) this.remove(lane.number, row);
      this.loosenEvents(rows);
      if (rows.length < left) this.db.run('DELETE FROM lanes WHERE number = ?', lane.number);
      left -= rows.length;
    }
    return true;
  }

  /** A busy lane's positions mostly follow one another, and one statement removes such a run. */
  private removeInRuns(laneNumber: number, rows: readonly DeliveryRow[]): void {
    const untried: number[] = [];
    for (const row of rows) {
      if (row.state === UNTRIED) untried.push(row.position);
      else this.remove(laneNumber, row);
    }
    untried.sort((a, b) => a - b);
    let first: number | undefined;
    untried.forEach((position, index) => {
      first ??= position;
      if (untried[index + 1] === position + 1) return;
      this.db.run(REMOVE_UNTRIED, laneNumber, first, position);
      first = undefined;
    });
  }

  /** Tells retention which of the events that it passed over are worth another look. */
  private loosenEvents(rows: readonly DeliveryRow[]): void {
    const { last } = this.db.one<{ last: number | null }>(
      'SELECT max(serial) AS last FROM held_events',
    );
    if (last === null) return;
    const sql =
      'INSERT OR IGNORE INTO loosened_events SELECT serial FROM held_events WHERE serial = ?';
    for (const { event } of rows) if (event <= last) this.db.run(sql, event);
  }
}
