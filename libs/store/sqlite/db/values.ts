import type { Cell, Count } from '../../ports/coordination.js';
import type { DocumentChange, DocumentChanges, DocumentWrite } from '../../ports/documents.js';
import { prefixRange, type Database } from './database.js';

export class DocumentTable {
  constructor(private readonly db: Database) {}

  /** The only reader is behind only at its start, so deletions need no record. */
  changesSince(known: number): DocumentChanges {
    const { revision } = this.db.one<{ revision: number }>('SELECT revision FROM totals');
    if (revision === known) return { revision, complete: false, documents: [] };
    const sql = 'SELECT collection, id, revision, value FROM documents ORDER BY rowid';
    return { revision, complete: true, documents: this.db.all<DocumentChange>(sql) };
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

  list(prefix: string): [string, Cell][] {
    return this.db
      .all<Cell & { key: string }>(
        'SELECT key, value, version FROM cells WHERE key >= ? AND key < CAST(? AS TEXT)',
        ...prefixRange(prefix),
      )
      .map(({ key, ...cell }) => [key, cell]);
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
