import type { Cell, Count } from '../../ports/coordination.js';
import type { DocumentChange, DocumentWrite } from '../../ports/documents.js';
import { STEP_BYTES, STEP_ROWS, prefixRange, takePage, type Database } from './database.js';

export class DocumentTable {
  constructor(private readonly db: Database) {}

  /**
   * One step of reading all documents: from row `start` on if the store is still at revision
   * `known`, and otherwise from the first.
   */
  page(
    known: number,
    start?: number,
  ): { revision: number; items: DocumentChange[]; next?: number } {
    const { revision } = this.db.one<{ revision: number }>('SELECT revision FROM totals');
    const from = revision === known ? start : 0;
    if (from === undefined) return { revision, items: [] };
    const sizes = this.db.each<{ row: number; bytes: number }>(
      'SELECT rowid AS row, octet_length(value) AS bytes FROM documents WHERE rowid >= ? ORDER BY rowid',
      from,
    );
    const next = takePage(sizes, STEP_ROWS, STEP_BYTES, ({ bytes }) => bytes).next?.row;
    const items = this.db.all<DocumentChange>(
      `SELECT collection, id, revision, value FROM documents
       WHERE rowid >= ? AND rowid < ? ORDER BY rowid`,
      ...[from, next ?? Infinity],
    );
    return { revision, items, next };
  }

  commit(revision: number, writes: readonly DocumentWrite[]): boolean {
    if (!this.db.run('UPDATE totals SET revision = revision + 1 WHERE revision = ?', revision)) {
      return false;
    }
    for (const { collection, id, value } of writes) {
      if (value === null) {
        this.db.run('DELETE FROM documents WHERE collection = ? AND id = ?', collection, id);
      } else {
        this.db.run(
          `INSERT INTO documents VALUES (?, ?, ?, ?)
           ON CONFLICT DO UPDATE SET revision = excluded.revision, value = excluded.value`,
          ...[collection, id, revision + 1, value],
        );
      }
    }
    return true;
  }
}

export class CellTable {
  constructor(private readonly db: Database) {}

  read(key: string): Cell | undefined {
    return this.db.get('SELECT value, version FROM cells WHERE key = ?', key);
  }

  /** One step of listing, from the key `start` on. */
  list(prefix: string, start = prefix): { items: [string, Cell][]; next?: string } {
    const rows = this.db.each<Cell & { key: string }>(
      'SELECT key, value, version FROM cells WHERE key >= ? AND key < CAST(? AS TEXT) ORDER BY key',
      ...prefixRange(prefix, start),
    );
    const { items, next } = takePage(rows, STEP_ROWS, STEP_BYTES, ({ value }) => value.length);
    return { items: items.map(({ key, ...cell }) => [key, cell]), next: next?.key };
  }

  swap(key: string, version: number, value: string): boolean {
    if ((this.read(key)?.version ?? 0) !== version) return false;
    this.db.run('INSERT OR REPLACE INTO cells VALUES (?, ?, ?)', key, version + 1, value);
    return true;
  }

  remove(key: string): void {
    this.db.run('DELETE FROM cells WHERE key = ?', key);
  }
}

export class CounterTable {
  constructor(private readonly db: Database) {}

  add(key: string, amount: number, ttlMs: number | undefined, now: number): Count {
    const count = this.find(key, now) ?? countOf(0, ttlMs === undefined ? null : now + ttlMs);
    count.value += amount;
    const sql = 'INSERT OR REPLACE INTO counters VALUES (?, ?, ?)';
    this.db.run(sql, key, count.value, count.expiresAt ?? null);
    return count;
  }

  read(key: string, now: number): Count {
    return this.find(key, now) ?? { value: 0 };
  }

  remove(key: string): void {
    this.db.run('DELETE FROM counters WHERE key = ?', key);
  }

  private find(key: string, now: number): Count | undefined {
    const row = this.db.get<{ value: number; expiresAt: number | null }>(
      `SELECT value, expires_at AS expiresAt FROM counters
       WHERE key = ? AND (expires_at IS NULL OR expires_at > ?)`,
      ...[key, now],
    );
    return row && countOf(row.value, row.expiresAt);
  }
}

function countOf(value: number, expiresAt: number | null): Count {
  return expiresAt === null ? { value } : { value, expiresAt };
}
