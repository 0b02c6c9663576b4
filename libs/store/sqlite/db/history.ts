import { OPERATOR, type Page } from '#core';
import { BYTES_PER_ROW, STEP_ROWS, prefixRange, takePage, type Database } from './database.js';
import type { TenantBytes } from './tenant-bytes.js';

interface Stream {
  number: number;
  first: number;
  last: number;
  bytes: number;
  oldestAt: number;
  tenant: string;
  isCounted: number;
}

interface Entry {
  key: string;
  text: string;
}

/** A stream is cut down to `maxBytes`, but keeps its newest `keep` entries. */
export type SizeLimit = [maxBytes: number, keep: number];

const COLUMNS =
  'number, first, last, bytes, oldest_at AS oldestAt, tenant, is_counted AS isCounted';
const IS_COUNTED = '(SELECT substr(name, 1, length(history_prefix)) = history_prefix FROM totals)';
const CREATE = `
  INSERT INTO streams (name, first, last, bytes, oldest_at, tenant, is_counted)
  SELECT name, 1, 0, 0, ?, ?, ${IS_COUNTED} FROM (SELECT ? AS name) RETURNING ${COLUMNS}`;
const OLDEST = `
  SELECT ${COLUMNS} FROM streams INDEXED BY counted_streams_by_age
  WHERE is_counted ORDER BY oldest_at LIMIT 1`;
const OLDEST_OF_TENANT = `
  SELECT ${COLUMNS} FROM streams INDEXED BY counted_streams_by_tenant
  WHERE is_counted AND tenant = ? ORDER BY oldest_at LIMIT 1`;
const CHUNKS = `
  SELECT last, added_at AS addedAt, octet_length(lines) AS bytes FROM chunks
  WHERE stream = ? ORDER BY last`;
const CHUNKS_BACKWARDS = `
  SELECT last, lines FROM chunks WHERE stream = @number AND last <= (
    SELECT min(last) FROM chunks WHERE stream = @number AND last >= @newest
  ) ORDER BY last DESC`;
const RECOUNT = `
  UPDATE streams SET is_counted = ${IS_COUNTED};
  UPDATE tenants SET history_bytes = 0;
  INSERT INTO tenants (id, history_bytes) SELECT tenant, bytes FROM streams WHERE is_counted
    ON CONFLICT DO UPDATE SET history_bytes = history_bytes + excluded.history_bytes;
  UPDATE totals SET history_bytes = (SELECT coalesce(sum(history_bytes), 0) FROM tenants)`;

/** One row holds many entries of one append, so a batch of attempts costs one insert. */
export class HistoryTable {
  constructor(
    private readonly db: Database,
    private readonly tenantBytes: TenantBytes,
  ) {}

  /** Returns whether `trim` has more to do. */
  append(
    name: string,
    lines: string,
    count: number,
    cap: number,
    now: number,
    tenant?: string,
    limit?: SizeLimit,
  ): boolean {
    const stream = this.find(name) ?? this.db.one<Stream>(CREATE, now, tenant ?? OPERATOR, name);
    if (tenant !== undefined && tenant !== stream.tenant) {
      this.count(stream, -stream.bytes);
      stream.tenant = tenant;
      this.count(stream, stream.bytes);
      this.db.run('UPDATE streams SET tenant = ? WHERE number = ?', tenant, stream.number);
    }
    const bytes = Buffer.byteLength(lines);
    stream.last += count;
    stream.first = Math.max(stream.first, stream.last - cap + 1);
    stream.bytes += bytes;
    this.count(stream, bytes);
    this.db.run('INSERT INTO chunks VALUES (?, ?, ?, ?)', stream.number, stream.last, now, lines);
    this.db.run(
      'UPDATE streams SET first = ?, last = ?, bytes = ? WHERE number = ?',
      ...[stream.first, stream.last, stream.bytes, stream.number],
    );
    return (stream.first > 1 || limit !== undefined) && this.trimStream(stream, limit);
  }

  /** Newest first, from entry number `start`. */
  read(name: string, start: number, limit: number, maxBytes = Infinity): Page<Entry> {
    const stream = this.find(name);
    if (!stream) return { items: [] };
    const entries = this.entries(stream, Math.min(start, stream.last));
    const sizeOf = ({ text }: Entry): number => Buffer.byteLength(text);
    const { items, next } = takePage(entries, limit, maxBytes, sizeOf);
    return { items, ...(next && { nextKey: next.key }) };
  }

  /** No entry can be read after this. Returns whether `trim` has more to do. */
  drop(name: string): boolean {
    this.db.run('UPDATE streams SET first = last + 1 WHERE name = ?', name);
    return this.trim(name);
  }

  /** One step of removing what is past the cap or the size. Returns whether there is more. */
  trim(name: string, limit?: SizeLimit): boolean {
    const stream = this.find(name);
    return stream !== undefined && this.trimStream(stream, limit);
  }

  /** One step of listing, from the name `start` on. */
  streams(prefix: string, start = prefix): { items: string[]; next?: string } {
    const rows = this.db.all<{ name: string }>(
      `SELECT name FROM streams WHERE name >= ? AND name < CAST(? AS TEXT)
       ORDER BY name LIMIT ${STEP_ROWS + 1}`,
      ...prefixRange(prefix, start),
    );
    return { items: rows.slice(0, STEP_ROWS).map(({ name }) => name), next: rows[STEP_ROWS]?.name };
  }

  /** Sets which streams retention counts. A change reads them all, but the server makes none. */
  countUnder(prefix: string): void {
    const sql = 'UPDATE totals SET history_prefix = @prefix WHERE history_prefix != @prefix';
    if (!this.db.run(sql, { prefix })) return;
    this.tenantBytes.write();
    this.db.sqlite.exec(RECOUNT);
  }

  /** The counted stream that has the oldest chunk, of one tenant or of all. */
  oldest(tenant?: string): Stream | undefined {
    return tenant === undefined ? this.db.get(OLDEST) : this.db.get(OLDEST_OF_TENANT, tenant);
  }

  /** Returns the bytes freed. */
  removeOldestChunk(stream: Stream): number {
    let count = 0;
    return this.removeWhile(stream, () => count++ === 0);
  }

  private trimStream(stream: Stream, [maxBytes, keep]: SizeLimit = [Infinity, 0]): boolean {
    let count = 0;
    let hasMore = false;
    this.removeWhile(stream, (last, freed) => {
      const isOverSize = stream.bytes - freed > maxBytes && last <= stream.last - keep;
      if (last >= stream.first && !isOverSize) return false;
      hasMore = count++ + freed / BYTES_PER_ROW >= STEP_ROWS;
      return !hasMore;
    });
    return hasMore;
  }

  /** Removes chunks, oldest first, and returns their size. A stream goes with its last chunk. */
  private removeWhile(stream: Stream, goes: (last: number, freed: number) => boolean): number {
    type Chunk = { last: number; addedAt: number; bytes: number };
    const { number } = stream;
    let freed = 0;
    let upTo: number | undefined;
    let oldestAt: number | undefined;
    for (const { last, addedAt, bytes } of this.db.each<Chunk>(CHUNKS, number)) {
      if (!goes(last, freed)) {
        oldestAt = addedAt;
        break;
      }
      upTo = last;
      freed += bytes;
    }
    if (upTo === undefined) return 0;
    this.db.run('DELETE FROM chunks WHERE stream = ? AND last <= ?', number, upTo);
    this.count(stream, -freed);
    if (oldestAt === undefined) {
      this.db.run('DELETE FROM streams WHERE number = ?', number);
    } else {
      const sql = 'UPDATE streams SET bytes = bytes - ?, oldest_at = ? WHERE number = ?';
      this.db.run(sql, freed, oldestAt, number);
    }
    return freed;
  }

  private *entries({ number, first }: Stream, newest: number): Generator<Entry> {
    type Chunk = { last: number; lines: string };
    for (const { last, lines } of this.db.each<Chunk>(CHUNKS_BACKWARDS, { number, newest })) {
      for (const [back, text] of lines.split('\n').reverse().entries()) {
        if (last - back < first) return;
        if (last - back <= newest) yield { key: String(last - back), text };
      }
    }
  }

  private count({ tenant, isCounted }: Stream, bytes: number): void {
    if (isCounted) this.tenantBytes.add(tenant, 'history', bytes);
  }

  private find(name: string): Stream | undefined {
    return this.db.get(`SELECT ${COLUMNS} FROM streams WHERE name = ?`, name);
  }
}
