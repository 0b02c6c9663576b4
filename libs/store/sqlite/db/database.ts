import type Sqlite from 'better-sqlite3';

/** How many rows one step of a long job may touch before other calls get their turn. */
export const STEP_ROWS = 500;
/** How much text one step may read. */
export const STEP_BYTES = 1024 * 1024;
/** Removing this many bytes takes about as long as removing one small row. */
export const BYTES_PER_ROW = 16_384;

/** A long job that yields how many rows it has touched. It may be abandoned at any `yield`. */
export type Work<T = void> = Generator<number, T, void>;

/** A connection that prepares each statement once, and rolls memory back along with the file. */
export class Database {
  readonly statements: Map<string, Sqlite.Statement> = new Map();
  /** About how many bytes of events were written since the last checkpoint. */
  writtenBytes = 0;
  private lastWrites: (() => void)[] = [];
  private undos: (() => void)[] = [];
  private syncing?: boolean;

  constructor(readonly sqlite: Sqlite.Database) {}

  /** Answers with the number of rows changed. */
  run(sql: string, ...values: unknown[]): number {
    return this.prepared(sql).run(...values).changes;
  }

  get<Row>(sql: string, ...values: unknown[]): Row | undefined {
    return this.prepared<Row>(sql).get(...values);
  }

  /** For a row that must exist. */
  one<Row>(sql: string, ...values: unknown[]): Row {
    const row = this.get<Row>(sql, ...values);
    if (row === undefined) throw new Error(`the store is damaged: no row for ${sql}`);
    return row;
  }

  all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.prepared<Row>(sql).all(...values);
  }

  /** Reads only as far as the caller does. Nothing can be written meanwhile. */
  *each<Row>(sql: string, ...values: unknown[]): Generator<Row> {
    yield* this.prepared<Row>(sql).iterate(...values);
  }

  pragma(name: string): number {
    return Number(this.sqlite.pragma(name, { simple: true }));
  }

  /** Without `synced`, a commit outlives the process but maybe not a power cut. */
  transaction<T>(synced: boolean, work: () => T): T {
    if (synced !== this.syncing) this.sqlite.exec(`PRAGMA synchronous = ${synced ? 2 : 1}`);
    this.syncing = synced;
    this.run('BEGIN');
    try {
      const result = work();
      for (const write of this.lastWrites) write();
      this.run('COMMIT');
      return result;
    } catch (error) {
      for (const undo of this.undos.reverse()) undo();
      // After some errors SQLite has already rolled back.
      if (this.sqlite.inTransaction) this.run('ROLLBACK');
      throw error;
    } finally {
      this.undos = [];
      this.lastWrites = [];
    }
  }

  beforeCommit(write: () => void): void {
    this.lastWrites.push(write);
  }

  countWritten(bytes: number): void {
    this.writtenBytes += bytes;
  }

  /** Every change to memory registers its reverse, so that only committed changes last. */
  onRollback(undo: () => void): void {
    this.undos.push(undo);
  }

  private prepared<Row>(sql: string): Sqlite.Statement<unknown[], Row> {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.sqlite.prepare(sql);
      this.statements.set(sql, statement);
    }
    return statement as Sqlite.Statement<unknown[], Row>;
  }
}

/** The values for `column >= ? AND column < CAST(? AS TEXT)` that select texts by their start. */
export function prefixRange(prefix: string, start = prefix): [string, Buffer] {
  // No UTF-8 text holds this byte.
  return [start, Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)])];
}

/** Reserves `count` numbers that were never used, and answers with the first. */
export function takeSerials(db: Database, count: number): number {
  const { serial } = db.one<{ serial: number }>('SELECT serial FROM totals');
  db.run('UPDATE totals SET serial = ?', serial + count);
  return serial + 1;
}

/** The first of `candidates` that fit a page, which is at least one, and the one after them. */
export function takePage<T>(
  candidates: Iterable<T>,
  limit: number,
  maxBytes: number,
  sizeOf: (item: T) => number,
): { items: T[]; next?: T } {
  const items: T[] = [];
  let bytes = 0;
  for (const item of candidates) {
    if (items.length >= limit) return { items, next: item };
    bytes += sizeOf(item);
    if (bytes > maxBytes && items.length > 0) return { items, next: item };
    items.push(item);
  }
  return { items };
}

export function inBatches<T>(items: readonly T[], size = STEP_ROWS): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) =>
    items.slice(at * size, (at + 1) * size),
  );
}
