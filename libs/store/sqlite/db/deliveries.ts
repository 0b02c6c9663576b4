import type { PackedClaim, PackedDelivery } from '../packing.js';
import { STEP_ROWS, type Database } from './database.js';
import type { Lane, Lanes } from './lanes.js';

export const UNTRIED = 0;
export const RETRYING = 1;
export const DEAD = 2;
export const DISCARDED = 3;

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

// CROSS JOIN fixes the order of the loops, and with it the order of the lines.
const LINES_OF_EVENTS = `
  SELECT group_concat(metadata || char(10) || body, char(10)) AS text, count(*) AS count
  FROM json_each(?) CROSS JOIN events ON serial = value`;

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
  pending({ number }: Lane, cursor: number): Generator<DeliveryRow> {
    return this.db.each(PENDING_IN_ORDER, number, cursor, number);
  }

  pack({ position, event, progress }: DeliveryRow): PackedDelivery {
    const { metadata, body } = this.db.one<{ metadata: string; body: string }>(
      'SELECT metadata, body FROM events WHERE serial = ?',
      event,
    );
    return [position, metadata, body, progress];
  }

  packAll(rows: readonly DeliveryRow[]): PackedClaim {
    if (rows.length === 0) return [[], [], ''];
    const serials = JSON.stringify(rows.map(({ event }) => event));
    const { text, count } = this.db.one<{ text: string; count: number }>(LINES_OF_EVENTS, serials);
    if (count !== rows.length) throw new Error('the store is damaged: a delivery has no event');
    return [rows.map(({ position }) => position), rows.map(({ progress }) => progress), text];
  }

  /** The caller counts it. */
  enqueue({ number }: Lane, position: number, event: number, bytes: number, now: number): void {
    this.db.run(
      'INSERT INTO deliveries (lane, state, position, event, bytes, queued_at) VALUES (?, 0, ?, ?, ?, ?)',
      ...[number, position, event, bytes, now],
    );
  }

  /** The caller counts it. */
  remove(laneNumber: number, { state, position }: Pick<DeliveryRow, 'state' | 'position'>): void {
    const sql = 'DELETE FROM deliveries WHERE lane = ? AND state = ? AND position = ?';
    this.db.run(sql, laneNumber, state, position);
  }

  deliver({ number }: Lane, rows: readonly DeliveryRow[]): void {
    if (rows.length === 0) return;
    for (const row of rows) this.remove(number, row);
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

  /** One step of removing what dropped lanes left. Answers whether it found any. */
  purge(): boolean {
    const lane = this.db.get<{ number: number }>('SELECT number FROM lanes WHERE name IS NULL');
    if (!lane) return false;
    const rows = this.db.all<DeliveryRow>(
      `SELECT ${COLUMNS} FROM deliveries WHERE lane = ? LIMIT ${STEP_ROWS}`,
      lane.number,
    );
    for (const row of rows) this.remove(lane.number, row);
    this.loosenEvents(rows);
    if (rows.length < STEP_ROWS) this.db.run('DELETE FROM lanes WHERE number = ?', lane.number);
    return true;
  }

  /** Tells retention which of the events that it passed over are worth another look. */
  private loosenEvents(rows: readonly DeliveryRow[]): void {
    const { swept } = this.db.one<{ swept: number }>('SELECT swept FROM totals');
    for (const { event } of rows) {
      if (event <= swept) this.db.run('INSERT OR IGNORE INTO loosened_events VALUES (?)', event);
    }
  }
}
