import type { Claim, ClaimRequest } from '../../ports/outbox.js';
import type { PackedClaim, PackedSettlement } from '../packing.js';
import { STEP_ROWS, takeSerials, type Database } from './database.js';
import { COLUMNS, UNTRIED, bytesOf, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { Lane, Lanes } from './lanes.js';

const DUE = `
  SELECT ${COLUMNS} FROM deliveries INDEXED BY retries_by_due
  WHERE lane = ? AND due_at <= ? ORDER BY due_at, position`;
const NEWEST_UNTRIED = `
  SELECT ${COLUMNS} FROM deliveries
  WHERE lane = ? AND state = ${UNTRIED} AND position > ? ORDER BY position DESC`;
const TRIED_LONGEST_AGO = `
  SELECT ${COLUMNS} FROM deliveries INDEXED BY retries_by_turn
  WHERE lane = ? AND turn IS NOT NULL ORDER BY turn`;
const BATCH = `
  SELECT ${COLUMNS} FROM deliveries INDEXED BY retries_by_batch
  WHERE lane = ? AND batch = ? ORDER BY position`;

/** Hands out pending deliveries and takes them back. */
export class Claims {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveries: Deliveries,
  ) {}

  claim(
    name: string,
    { limit, maxBytes, strict, ordered }: ClaimRequest,
    now: number,
  ): Omit<Claim, 'deliveries'> & { deliveries: PackedClaim } {
    const lane = this.lanes.find(name);
    if (!lane) return { deliveries: this.deliveries.packAll([]), more: false };
    const taken = this.beginClaim(lane);
    let bytes = 0;
    let more = false;
    for (const row of ordered
      ? this.deliveries.pending(lane, lane.cursor, limit + 1)
      : this.ready(lane, now, limit + 1)) {
      if (lane.claimed.has(row.position)) continue;
      if (row.dueAt !== null && row.dueAt > now) break;
      const rows = this.withItsBatch(lane, row);
      bytes += bytesOf(rows);
      if (strict && taken.length === 0 && bytes > maxBytes) {
        return { deliveries: this.deliveries.packAll([]), more: true, neededBytes: bytes };
      }
      more = taken.length > 0 && (taken.length + rows.length > limit || bytes > maxBytes);
      if (more) break;
      take(lane, rows, taken);
      if (row.state === UNTRIED) lane.cursor = row.position;
    }
    return { deliveries: this.deliveries.packAll(taken), more };
  }

  claimProbe(name: string, ordered: boolean): PackedClaim {
    const lane = this.lanes.find(name);
    if (!lane) return this.deliveries.packAll([]);
    const taken = this.beginClaim(lane);
    for (const row of ordered ? this.deliveries.pending(lane, 0, 1) : this.probes(lane)) {
      if (!lane.claimed.has(row.position)) take(lane, this.withItsBatch(lane, row), taken);
      // Nothing overtakes the head of an ordered lane, even while it is claimed.
      if (ordered || taken.length > 0) break;
    }
    return this.deliveries.packAll(taken);
  }

  settle(name: string, settlements: readonly PackedSettlement[], now: number): void {
    const lane = this.lanes.find(name);
    if (!lane) return;
    const settled: DeliveryRow[] = [];
    // A cursor that was moved back may stay there: it only saves work.
    this.db.onRollback(() => settled.forEach((row) => lane.claimed.set(row.position, row)));
    const delivered: DeliveryRow[] = [];
    const dead: DeliveryRow[] = [];

    for (const settlement of settlements) {
      const row = lane.claimed.get(
        typeof settlement === 'number' ? settlement : settlement.position,
      );
      if (!row) continue;
      lane.claimed.delete(row.position);
      settled.push(row);
      if (typeof settlement === 'number') {
        delivered.push(row);
      } else if (settlement.as === 'dead') {
        dead.push({ ...row, progress: settlement.progress });
      } else if (settlement.as === 'retry') {
        this.deliveries.postpone(lane, { ...row, ...settlement }, takeSerials(this.db, 1));
      } else if (row.state === UNTRIED) {
        lane.cursor = Math.min(lane.cursor, row.position - 1);
      }
    }
    this.deliveries.deliver(lane, delivered);
    this.deliveries.bury(lane, dead, now);
  }

  /** One step. Answers whether there may be more. */
  hasten(name: string, now: number): boolean {
    const lane = this.lanes.find(name);
    if (!lane) return false;
    const changed = this.db.run(
      `UPDATE deliveries SET due_at = @now WHERE lane = @lane AND state = 1 AND position IN (
         SELECT position FROM deliveries INDEXED BY retries_by_due
         WHERE lane = @lane AND due_at > @now ORDER BY due_at LIMIT ${STEP_ROWS})`,
      { now, lane: lane.number },
    );
    return changed === STEP_ROWS;
  }

  /** When each of these lanes next has a retry fall due, later than `after`. */
  nextDue(names: readonly string[], after: number): [lane: string, dueAt: number][] {
    return names.flatMap((name): [string, number][] => {
      const row = this.db.get<{ dueAt: number }>(
        `SELECT due_at AS dueAt FROM deliveries INDEXED BY retries_by_due
         WHERE lane = (SELECT number FROM lanes WHERE name = ?) AND due_at > ?
         ORDER BY due_at LIMIT 1`,
        ...[name, after],
      );
      return row ? [[name, row.dueAt]] : [];
    });
  }

  /** One step of listing, from the lane with the number `start` on. */
  lanesWithWork(start: number): { items: string[]; next?: number } {
    const rows = this.db.all<{ number: number; name: string | null; pending: number }>(
      `SELECT number, name, pending FROM lanes WHERE number >= ? ORDER BY number LIMIT ${STEP_ROWS + 1}`,
      start,
    );
    const items = rows
      .slice(0, STEP_ROWS)
      .flatMap(({ name, pending }) => (name !== null && pending > 0 ? [name] : []));
    return { items, next: rows[STEP_ROWS]?.number };
  }

  /** The list to which `take` adds. A rollback frees all that is in it. */
  private beginClaim(lane: Lane): DeliveryRow[] {
    const taken: DeliveryRow[] = [];
    const { cursor } = lane;
    this.db.onRollback(() => {
      for (const { position } of taken) lane.claimed.delete(position);
      lane.cursor = cursor;
    });
    return taken;
  }

  private *ready(lane: Lane, now: number, step: number): Generator<DeliveryRow> {
    yield* this.db.each<DeliveryRow>(DUE, lane.number, now);
    yield* this.deliveries.untried(lane, lane.cursor, step);
  }

  private *probes({ number, cursor }: Lane): Generator<DeliveryRow> {
    yield* this.db.each<DeliveryRow>(NEWEST_UNTRIED, number, cursor);
    yield* this.db.each<DeliveryRow>(TRIED_LONGEST_AGO, number);
  }

  private withItsBatch(lane: Lane, row: DeliveryRow): DeliveryRow[] {
    if (row.batch === null) return [row];
    return this.db
      .all<DeliveryRow>(BATCH, lane.number, row.batch)
      .filter(({ position }) => !lane.claimed.has(position));
  }
}

function take(lane: Lane, rows: readonly DeliveryRow[], taken: DeliveryRow[]): void {
  for (const row of rows) {
    lane.claimed.set(row.position, row);
    taken.push(row);
  }
}
