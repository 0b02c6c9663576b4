import type { DeliveryState, EventQuery } from '../../ports/outbox.js';
import { unpackProgress } from '../../event-text.js';
import { takeSerials, type Database } from './database.js';
import { DEAD, DISCARDED, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { Lanes } from './lanes.js';

export interface EventRow {
  serial: number;
  acceptedAt: number;
  metadata: string;
  body: string;
}

type Trace = Pick<DeliveryRow, 'state' | 'position' | 'progress' | 'dueAt'> & { lane: number };

const EVENT = 'SELECT serial, accepted_at AS acceptedAt, metadata, body FROM events';
const TRACE = 'lane, state, position, progress, due_at AS dueAt';
const TRACES = `
  SELECT ${TRACE} FROM events, json_each(events.lanes) AS owed CROSS JOIN deliveries
  WHERE serial = @serial AND lane = owed.value AND state IN (0, 1, 2, 3) AND position = @serial
  UNION ALL
  SELECT ${TRACE} FROM deliveries INDEXED BY requeued_by_event
  WHERE event = @serial AND event != position`;

export class EventTable {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveryTable: Deliveries,
  ) {}

  list(query: Omit<EventQuery, 'startKey'>, start: number | undefined): EventRow[] {
    const { accountIds, since, until, oldestFirst, limit } = query;
    let low = since === undefined ? 0 : this.firstSerialWhere((at) => at >= since);
    let high = until === undefined ? Infinity : this.firstSerialWhere((at) => at > until) - 1;
    if (start !== undefined && oldestFirst) low = Math.max(low, start);
    if (start !== undefined && !oldestFirst) high = Math.min(high, start);

    const range = `serial BETWEEN ? AND ? ORDER BY serial ${oldestFirst ? 'ASC' : 'DESC'} LIMIT ?`;
    if (!accountIds) return this.db.all(`${EVENT} WHERE ${range}`, low, high, limit);

    const sql = `SELECT serial FROM events INDEXED BY events_by_account WHERE account = ? AND ${range}`;
    let serials: number[] = [];
    for (const account of new Set(accountIds)) {
      const found = this.db.all<{ serial: number }>(sql, account, low, high, limit);
      if (found.length === 0) continue;
      serials = [...serials, ...found.map(({ serial }) => serial)]
        .sort((a, b) => (oldestFirst ? a - b : b - a))
        .slice(0, limit);
      // Once the page is full, the other accounts need only be asked for what beats its end.
      const end = serials[limit - 1];
      if (end !== undefined) [low, high] = oldestFirst ? [low, end] : [end, high];
    }
    return serials.map((serial) => this.db.one(`${EVENT} WHERE serial = ?`, serial));
  }

  find(id: string): EventRow[] {
    return this.db.all(`${EVENT} WHERE id = ? ORDER BY serial DESC`, id);
  }

  /** The rows that an event has in `deliveries`. */
  traces(serial: number): Trace[] {
    return this.db.all(TRACES, { serial });
  }

  deliveries(serial: number): DeliveryState[] {
    // A requeued event can have several rows in one lane: the least finished speaks for them.
    const traces = this.traces(serial).sort((a, b) => b.state - a.state);
    const byLane = new Map(traces.map((trace) => [trace.lane, trace]));
    return this.db
      .all<{ number: number; name: string }>(
        `SELECT number, name FROM events, json_each(events.lanes) AS owed CROSS JOIN lanes
         WHERE serial = ? AND number = owed.value AND name IS NOT NULL`,
        serial,
      )
      .map(({ number, name }) => stateOf(name, byLane.get(number)));
  }

  requeue(name: string, serials: readonly number[], now: number): number {
    let count = 0;
    for (const serial of serials) {
      const event = this.db.get<{ lanes: string; bytes: number }>(
        'SELECT lanes, octet_length(body) AS bytes FROM events WHERE serial = ?',
        serial,
      );
      if (!event) continue;
      const lane = this.lanes.findOrCreate(name);
      if (event.lanes.slice(1, -1).split(',').includes(String(lane.number))) {
        this.forgetDiscards(this.traces(serial).filter((trace) => trace.lane === lane.number));
      } else {
        const sql = `UPDATE events SET lanes = json_insert(lanes, '$[#]', CAST(? AS INTEGER))
                     WHERE serial = ?`;
        this.db.run(sql, lane.number, serial);
      }
      this.deliveryTable.enqueue(lane, takeSerials(this.db, 1), serial, event.bytes, now);
      this.lanes.tally(lane.number, { matched: 1, pending: 1, bytes: event.bytes });
      count++;
    }
    return count;
  }

  forgetDiscards(traces: readonly Trace[]): void {
    for (const trace of traces) {
      if (trace.state === DISCARDED) this.deliveryTable.remove(trace.lane, trace);
    }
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

function stateOf(lane: string, trace: Trace | undefined): DeliveryState {
  if (!trace) return { lane, state: 'delivered' };
  if (trace.state === DISCARDED) return { lane, state: 'discarded' };
  const progress = unpackProgress(trace.progress);
  if (trace.state === DEAD) return { lane, state: 'dead', progress };
  return { lane, state: 'pending', progress, ...(trace.dueAt !== null && { dueAt: trace.dueAt }) };
}
