import type { LaneCounts } from '../../ports/outbox.js';
import type { Database } from './database.js';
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
  name: string;
  oldestPendingAt: number | null;
  oldestDeadAt: number | null;
};

const COUNTS = `
  SELECT name, matched, delivered, pending, dead, discarded, bytes, (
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
const COUNTS_OF_ALL = `${COUNTS} WHERE name IS NOT NULL`;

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
    if (row) return entryOf(row)[1];
    return { matched: 0, delivered: 0, pending: 0, dead: 0, discarded: 0, bytes: 0 };
  }

  allCounts(): [string, LaneCounts][] {
    return this.db.all<CountsRow>(COUNTS_OF_ALL).map(entryOf);
  }

  private remember(name: string, number: number): Lane {
    const lane: Lane = { number, claimed: new Map(), cursor: 0 };
    this.known.set(name, lane);
    this.db.onRollback(() => this.known.delete(name));
    return lane;
  }
}

function entryOf({
  name,
  oldestPendingAt,
  oldestDeadAt,
  ...tally
}: CountsRow): [string, LaneCounts] {
  return [
    name,
    {
      ...tally,
      ...(oldestPendingAt !== null && { oldestPendingAt }),
      ...(oldestDeadAt !== null && { oldestDeadAt }),
    },
  ];
}
