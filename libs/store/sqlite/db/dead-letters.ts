import type { BacklogLimits } from '../../ports/outbox.js';
import { packProgress, unpackProgress } from '../../event-text.js';
import type { PackedDelivery } from '../packing.js';
import { STEP_ROWS, takePage, takeSerials, type Database } from './database.js';
import { COLUMNS, DEAD, bytesOf, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { Lane, Lanes } from './lanes.js';

export interface PackedDeadLetter {
  delivery: PackedDelivery;
  diedAt: number;
}

export type DeadLetterKey = [diedAt: number, position: number];

/** Dead letters by position: those listed, at most a step's worth, or all that lie within two bounds. */
export type Selection = readonly number[] | { after: number; upTo?: number };

export interface SelectionStep {
  count: number;
  rest?: Selection;
}

const NEWEST_FIRST = `
  SELECT ${COLUMNS}, died_at AS diedAt FROM deliveries INDEXED BY dead_by_lane
  WHERE lane = ? AND died_at IS NOT NULL AND (died_at, position) <= (?, ?)
  ORDER BY died_at DESC, position DESC`;
const OLDEST_FIRST = `
  SELECT ${COLUMNS} FROM deliveries INDEXED BY dead_by_lane
  WHERE lane = ? AND died_at IS NOT NULL ORDER BY died_at, position`;
const BETWEEN = `
  SELECT ${COLUMNS} FROM deliveries
  WHERE lane = ? AND state = ${DEAD} AND position > ? AND position <= ?
  ORDER BY position LIMIT ${STEP_ROWS}`;
const AT_POSITION = `
  SELECT ${COLUMNS} FROM deliveries WHERE lane = ? AND state = ${DEAD} AND position = ?`;

/** All but `list` and `skip` do one step of their job. */
export class DeadLetterTable {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveries: Deliveries,
  ) {}

  /** `next` is where the next page starts. */
  list(
    name: string,
    [diedAt, position]: DeadLetterKey,
    limit: number,
    maxBytes = Infinity,
  ): { items: PackedDeadLetter[]; next?: DeadLetterKey } {
    const lane = this.lanes.find(name);
    if (!lane) return { items: [] };
    const rows = this.db.each<DeliveryRow & { diedAt: number }>(
      NEWEST_FIRST,
      lane.number,
      diedAt,
      position,
    );
    const { items, next } = takePage(rows, limit, maxBytes, ({ bytes }) => bytes);
    return {
      items: items.map((row) => ({ delivery: this.deliveries.pack(row), diedAt: row.diedAt })),
      next: next && [next.diedAt, next.position],
    };
  }

  replay(name: string, selection: Selection, now: number): SelectionStep {
    return this.withSelected(name, selection, (lane, rows) => {
      let position = takeSerials(this.db, rows.length);
      for (const row of rows) {
        this.deliveries.remove(lane.number, row);
        this.deliveries.enqueue(lane, position++, row.event, row.bytes, now);
      }
      this.lanes.tally(lane.number, { dead: -rows.length, pending: rows.length });
    });
  }

  discard(name: string, selection: Selection): SelectionStep {
    return this.withSelected(name, selection, (lane, rows) => {
      this.deliveries.discard(lane.number, rows);
    });
  }

  expire(
    name: string,
    { maxPending, queuedBefore }: BacklogLimits,
    reason: string,
    now: number,
  ): { count: number; more: boolean } {
    const lane = this.lanes.find(name);
    if (!lane) return { count: 0, more: false };
    const excess = this.lanes.counts(name).pending - maxPending;
    const rows: DeliveryRow[] = [];
    for (const row of this.unclaimed(lane)) {
      if (rows.length >= excess && row.queuedAt >= queuedBefore) break;
      if (rows.push(withReason(row, reason)) === STEP_ROWS) break;
    }
    this.deliveries.bury(lane, rows, now);
    return { count: rows.length, more: rows.length === STEP_ROWS };
  }

  skip(name: string, reason: string, now: number): PackedDeadLetter | undefined {
    const lane = this.lanes.find(name);
    if (!lane) return undefined;
    const [head] = this.deliveries.pending(lane, 0);
    if (!head || lane.claimed.has(head.position)) return undefined;
    const row = withReason(head, reason);
    this.deliveries.bury(lane, [row], now);
    return { delivery: this.deliveries.pack(row), diedAt: now };
  }

  shed(
    name: string,
    bytes: number,
    from: 'dead' | 'pending',
  ): { count: number; bytes: number; more: boolean } {
    const lane = this.lanes.find(name);
    if (!lane) return { count: 0, bytes: 0, more: false };
    const oldest =
      from === 'dead' ? this.db.each<DeliveryRow>(OLDEST_FIRST, lane.number) : this.unclaimed(lane);
    const rows: DeliveryRow[] = [];
    let left = bytes;
    for (const row of oldest) {
      if (left <= 0 || rows.length === STEP_ROWS) break;
      rows.push(row);
      left -= row.bytes;
    }
    this.deliveries.discard(lane.number, rows);
    return { count: rows.length, bytes: bytesOf(rows), more: rows.length === STEP_ROWS };
  }

  private *unclaimed(lane: Lane): Generator<DeliveryRow> {
    for (const row of this.deliveries.pending(lane, lane.cursor)) {
      if (!lane.claimed.has(row.position)) yield row;
    }
  }

  private withSelected(
    name: string,
    selection: Selection,
    change: (lane: Lane, rows: DeliveryRow[]) => void,
  ): SelectionStep {
    const lane = this.lanes.find(name);
    if (!lane) return { count: 0 };
    const { rows, rest } = this.select(lane, selection);
    if (rows.length > 0) change(lane, rows);
    return { count: rows.length, rest };
  }

  private select(
    { number }: Lane,
    selection: Selection,
  ): { rows: DeliveryRow[]; rest?: Selection } {
    if (!('after' in selection)) {
      return { rows: selection.flatMap((at) => this.db.all<DeliveryRow>(AT_POSITION, number, at)) };
    }
    // Fixed at the first step, or a replay would chase the deliveries that die again meanwhile.
    const { upTo } =
      selection.upTo === undefined
        ? this.db.one<{ upTo: number }>('SELECT serial AS upTo FROM totals')
        : selection;
    const rows = this.db.all<DeliveryRow>(BETWEEN, number, selection.after, upTo);
    const last = rows[STEP_ROWS - 1];
    return { rows, rest: last && { after: last.position, upTo } };
  }
}

function withReason(row: DeliveryRow, lastError: string): DeliveryRow {
  return { ...row, progress: packProgress({ ...unpackProgress(row.progress), lastError }) };
}
