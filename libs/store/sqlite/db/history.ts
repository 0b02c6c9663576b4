import { prefixRange, type Database } from './database.js';

interface Stream {
  number: number;
  first: number;
  last: number;
}

const NAME_IN_RANGE = 'name >= ? AND name < CAST(? AS TEXT)';

/** One row holds all the entries of one append, so a batch of attempts costs one insert. */
export class HistoryTable {
  constructor(private readonly db: Database) {}

  append(
    name: string,
    lines: string,
    count: number,
    cap: number,
    now: number,
    maxBytes = Infinity,
  ): void {
    const stream = this.db.one<Stream & { bytes: number }>(
      `INSERT INTO streams (name, first, last, bytes, oldest_at)
       VALUES (@name, max(1, @count - @cap + 1), @count, @bytes, @now)
       ON CONFLICT DO UPDATE SET
         first = max(first, last + @count - @cap + 1), last = last + @count, bytes = bytes + @bytes
       RETURNING number, first, last, bytes`,
      { name, count, cap, now, bytes: Buffer.byteLength(lines) },
    );
    this.db.run('INSERT INTO chunks VALUES (?, ?, ?, ?)', stream.number, stream.last, now, lines);
    let { bytes } = stream;
    if (stream.first > 1) bytes -= this.trim(stream.number, stream.first - 1);
    while (bytes > maxBytes) {
      const sql = 'SELECT min(last) AS last FROM chunks WHERE stream = ?';
      const { last } = this.db.one<{ last: number }>(sql, stream.number);
      if (last === stream.last) break;
      bytes -= this.trim(stream.number, last);
    }
  }

  /** Newest first, from entry number `start`. */
  read(name: string, start: number, limit: number): { key: string; text: string }[] {
    const stream = this.find(name);
    if (!stream) return [];
    const newest = Math.min(start, stream.last);
    const oldest = Math.max(stream.first, newest - limit + 1);
    const entries: { key: string; text: string }[] = [];
    for (const { last, lines } of this.db.each<{ last: number; lines: string }>(
      'SELECT last, lines FROM chunks WHERE stream = ? AND last >= ? ORDER BY last',
      ...[stream.number, oldest],
    )) {
      const texts = lines.split('\n');
      texts.forEach((text, index) => {
        const number = last - texts.length + 1 + index;
        if (number >= oldest && number <= newest) entries.push({ key: String(number), text });
      });
      if (last >= newest) break;
    }
    return entries.reverse();
  }

  drop(name: string): void {
    const stream = this.find(name);
    if (stream) this.trim(stream.number, stream.last);
  }

  streams(prefix: string): string[] {
    return this.db
      .all<{ name: string }>(
        `SELECT name FROM streams WHERE ${NAME_IN_RANGE}`,
        ...prefixRange(prefix),
      )
      .map(({ name }) => name);
  }

  bytes(prefix: string): number {
    const sql = `SELECT total(bytes) AS bytes FROM streams WHERE ${NAME_IN_RANGE}`;
    return this.db.one<{ bytes: number }>(sql, ...prefixRange(prefix)).bytes;
  }

  oldestChunk(prefix: string): { stream: number; last: number; addedAt: number } | undefined {
    return this.db.get(
      `SELECT number AS stream, oldest_at AS addedAt,
         (SELECT min(last) FROM chunks WHERE stream = number) AS last
       FROM streams INDEXED BY streams_by_age WHERE ${NAME_IN_RANGE} ORDER BY oldest_at LIMIT 1`,
      ...prefixRange(prefix),
    );
  }

  /** Removes the chunks that end at entry `upTo` or before, and answers with their size. */
  trim(stream: number, upTo: number): number {
    const { count, bytes } = this.db.one<{ count: number; bytes: number }>(
      `SELECT count(*) AS count, total(octet_length(lines)) AS bytes FROM chunks
       WHERE stream = ? AND last <= ?`,
      ...[stream, upTo],
    );
    if (count === 0) return 0;
    this.db.run('DELETE FROM chunks WHERE stream = ? AND last <= ?', stream, upTo);
    const oldest = this.db.get<{ addedAt: number }>(
      'SELECT added_at AS addedAt FROM chunks WHERE stream = ? ORDER BY last LIMIT 1',
      stream,
    );
    if (oldest) {
      const sql = 'UPDATE streams SET bytes = bytes - ?, oldest_at = ? WHERE number = ?';
      this.db.run(sql, bytes, oldest.addedAt, stream);
    } else {
      this.db.run('DELETE FROM streams WHERE number = ?', stream);
    }
    return bytes;
  }

  private find(name: string): Stream | undefined {
    return this.db.get('SELECT number, first, last FROM streams WHERE name = ?', name);
  }
}
