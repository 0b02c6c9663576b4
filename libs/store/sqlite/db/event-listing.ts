import type { Page } from '#core';
import type { EventQuery } from '../../ports/outbox.js';
import { STEP_BYTES, STEP_ROWS, takePage, type Database } from './database.js';

export interface EventRow {
  serial: number;
  acceptedAt: number;
  metadata: string;
  body: string;
}

export type ListingQuery = Omit<EventQuery, 'startKey'>;
type Range = { low: number; high: number; limit: number; order: 'ASC' | 'DESC' };

/** A page ends here, whatever was asked for. */
const MAX_PAGE_EVENTS = 2000;
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

const EVENT = 'SELECT serial, accepted_at AS acceptedAt, metadata, body FROM events';
const SIZE =
  'SELECT octet_length(metadata) + octet_length(body) AS bytes FROM events WHERE serial = ?';
const IN_RANGE = 'serial BETWEEN @low AND @high';
const OF_ALL = `SELECT serial FROM events WHERE ${IN_RANGE}`;
const OF_ACCOUNT = `
  SELECT serial FROM events INDEXED BY events_by_account WHERE account = @account AND ${IN_RANGE}`;
/** The serials of the events about `@account` and its sub-accounts, from `@low` to `@high`. */
export const OF_SUBTREE = `${OF_ACCOUNT} UNION
  SELECT serial FROM event_ancestors WHERE ancestor = @account AND ${IN_RANGE}`;
const WITH_ID = `
  SELECT serial, @account IS NULL OR account = @account OR (@isSubtree AND EXISTS (
    SELECT 1 FROM event_ancestors WHERE ancestor = @account AND serial = events.serial
  )) AS isWanted FROM events INDEXED BY events_by_id WHERE id = @id AND ${IN_RANGE}`;

/** Finds events by their indexes, and loads only those that fit the page. */
export class EventListing {
  constructor(private readonly db: Database) {}

  list(query: ListingQuery, start: number | undefined): Page<EventRow> {
    const limit = Math.min(query.limit, MAX_PAGE_EVENTS);
    const maxBytes = Math.min(query.maxBytes ?? Infinity, MAX_PAGE_BYTES);
    const range = this.rangeOf(query, start, limit + 1);
    const found = query.id === undefined ? this.inScope(query, range) : this.withId(query, range);
    const sizeOf = (serial: number): number => this.db.one<{ bytes: number }>(SIZE, serial).bytes;
    const { items, next = found.next } = takePage(found.serials, limit, maxBytes, sizeOf);
    return {
      items: items.map((serial) => this.db.one(`${EVENT} WHERE serial = ?`, serial)),
      ...(next !== undefined && { nextKey: String(next) }),
    };
  }

  /** One step of reading `serials`, from the index `start` on, with gaps for events that are gone. */
  read(
    serials: readonly number[],
    start: number,
  ): { items: (EventRow | undefined)[]; next?: number } {
    const items: (EventRow | undefined)[] = [];
    let length = 0;
    for (const serial of serials.slice(start)) {
      if (length >= STEP_BYTES) return { items, next: start + items.length };
      const row = this.db.get<EventRow>(`${EVENT} WHERE serial = ?`, serial);
      items.push(row);
      if (row) length += row.metadata.length + row.body.length;
    }
    return { items };
  }

  private inScope(query: ListingQuery, range: Range): { serials: number[]; next?: number } {
    const { accountId, includeDescendants } = query;
    const select = (sql: string, account?: string): number[] =>
      this.select<{ serial: number }>(sql, range, { account }).map(({ serial }) => serial);
    if (accountId === undefined) return { serials: select(OF_ALL) };
    return { serials: select(includeDescendants ? OF_SUBTREE : OF_ACCOUNT, accountId) };
  }

  /** Any number of other accounts may have used the id, so a call looks at only some events. */
  private withId(query: ListingQuery, range: Range): { serials: number[]; next?: number } {
    const { id, accountId = null, includeDescendants = false } = query;
    const rows = this.select<{ serial: number; isWanted: number }>(
      WITH_ID,
      { ...range, limit: STEP_ROWS + 1 },
      { id, account: accountId, isSubtree: Number(includeDescendants) },
    );
    const wanted = rows.slice(0, STEP_ROWS).filter(({ isWanted }) => isWanted);
    return { serials: wanted.map(({ serial }) => serial), next: rows[STEP_ROWS]?.serial };
  }

  private select<Row>(sql: string, range: Range, values: object): Row[] {
    const ordered = `${sql} ORDER BY serial ${range.order} LIMIT @limit`;
    return this.db.all(ordered, { ...range, ...values });
  }

  private rangeOf(query: ListingQuery, start: number | undefined, limit: number): Range {
    const { since, until, oldestFirst } = query;
    let low = since === undefined ? 0 : this.firstSerialWhere((at) => at >= since);
    let high = until === undefined ? Infinity : this.firstSerialWhere((at) => at > until) - 1;
    if (start !== undefined && oldestFirst) low = Math.max(low, start);
    if (start !== undefined && !oldestFirst) high = Math.min(high, start);
    return { low, high, limit, order: oldestFirst ? 'ASC' : 'DESC' };
  }

  /** Serials rise with time, so bisecting them spares every append an index by time. */
  private firstSerialWhere(isLateEnough: (acceptedAt: number) => boolean): number {
    let low = 1;
    let high = this.db.one<{ serial: number }>('SELECT serial FROM totals').serial + 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const next = this.db.get<{ acceptedAt: number }>(
        'SELECT accepted_at AS acceptedAt FROM events WHERE serial >= ? ORDER BY serial LIMIT 1',
        middle,
      );
      if (!next || isLateEnough(next.acceptedAt)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
