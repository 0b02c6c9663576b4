import type { LaneCounts } from '../../ports/outbox.js';
import { STEP_ROWS, type Database } from './database.js';
import type { DeliveryRow } from './deliveries.js';

/** Claims live only here, so a restart finds every delivery free. */
export interface Lane {
  readonly number: number;
  /** By position. */
  readonly claimed: Map<number, DeliveryRow>;
  /** Every untried delivery up to this position is claimed. */
  cursor: number;
}

type Tally = Omit<LaneCounts, 'oldestPendingAt' | 'oldestDeadAt'>;
type CountsRow = Tally & {
  number: number;
  name: string | null;
  oldestPendingAt: number | null;
  oldestDeadAt: number | null;
};

const COUNTS = `
  SELECT number, name, matched, delivered, pending, dead, discarded, bytes, (
    SELECT min(queued_at) FROM (
      SELECT * FROM (
        SELECT queued_at FROM deliveries WHERE lane = number AND state = 0 ORDER BY position LIMIT 1
      ) UNION ALL SELECT * FROM (
        SELECT queued_at FROM deliveries WHERE lane = number AND state = 1 ORDER BY position LIMIT 1
      )
    )
  ) AS oldestPendingAt, (
    SELECT min(died_at) FROM deliveries WHERE lane = number AND died_at IS NOT NULL
  ) AS oldestDeadAt FROM lanes`;
const COUNTS_OF_ONE = `${COUNTS} WHERE name = ?`;
const COUNTS_OF_SOME = `${COUNTS} WHERE number >= ? ORDER BY number LIMIT ${STEP_ROWS + 1}`;

export class Lanes {
  private readonly known = new Map<string, Lane>();

  constructor(private readonly db: Database) {}

  find(name: string): Lane | undefined {
    const known = this.known.get(name);
    if (known) return known;
    const row = this.db.get<{ number: number }>('SELECT number FROM lanes WHERE name = ?', name);
    return row && this.remember(name, row.number);
  }

  findOrCreate(name: string): Lane {
    const found = this.find(name);
    if (found) return found;
    const sql = 'INSERT INTO lanes (name) VALUES (?) RETURNING number';
    return this.remember(name, this.db.one<{ number: number }>(sql, name).number);
  }

  /** Frees the name at once. The lane's rows are purged afterwards, in steps. */
  detach(name: string): void {
    const lane = this.find(name);
    if (!lane) return;
    this.db.run('UPDATE lanes SET name = NULL WHERE number = ?', lane.number);
    this.known.delete(name);
    this.db.onRollback(() => this.known.set(name, lane));
  }

  tally(laneNumber: number, change: Partial<Tally>): void {
    const { matched = 0, delivered = 0, pending = 0, dead = 0, discarded = 0, bytes = 0 } = change;
    this.db.run(
      `UPDATE lanes SET matched = matched + ?, delivered = delivered + ?, pending = pending + ?,
         dead = dead + ?, discarded = discarded + ?, bytes = bytes + ? WHERE number = ?`,
      ...[matched, delivered, pending, dead, discarded, bytes, laneNumber],
    );
  }

  counts(name: string): LaneCounts {
    const row = this.db.get<CountsRow>(COUNTS_OF_ONE, name);
    if (row) return countsOf(row);
    return { matched: 0, delivered: 0, pending: 0, dead: 0, discarded: 0, bytes: 0 };
  }

  /** One step of listing, from the lane with the number `start` on. */
  someCounts(start: number): { items: [string, LaneCounts][]; next?: number } {
    const rows = this.db.all<CountsRow>(COUNTS_OF_SOME, start);
    const items = rows
      .slice(0, STEP_ROWS)
      .flatMap((row): [string, LaneCounts][] =>
        row.name === null ? [] : [[row.name, countsOf(row)]],
      );
    return { items, next: rows[STEP_ROWS]?.number };
  }

  private remember(name: string, number: number): Lane {
    const lane: Lane = { number, claimed: new Map(), cursor: 0 };
    this.known.set(name, lane);
    this.db.onRollback(() => this.known.delete(name));
    return lane;
  }
}

function countsOf(row: CountsRow): LaneCounts {
  const { matched, delivered, pending, dead, discarded, bytes } = row;
  const counts: LaneCounts = { matched, delivered, pending, dead, discarded, bytes };
  if (row.oldestPendingAt !== null) counts.oldestPendingAt = row.oldestPendingAt;
  if (row.oldestDeadAt !== null) counts.oldestDeadAt = row.oldestDeadAt;
  return counts;
}
