import type { DeliveryState } from '../../ports/outbox.js';
import { unpackProgress } from '../../event-text.js';
import { takeSerials, type Database } from './database.js';
import { DEAD, DISCARDED, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { Lanes } from './lanes.js';

type Trace = Pick<DeliveryRow, 'state' | 'position' | 'progress' | 'dueAt'> & { lane: number };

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
}

function stateOf(lane: string, trace: Trace | undefined): DeliveryState {
  if (!trace) return { lane, state: 'delivered' };
  if (trace.state === DISCARDED) return { lane, state: 'discarded' };
  const progress = unpackProgress(trace.progress);
  if (trace.state === DEAD) return { lane, state: 'dead', progress };
  return { lane, state: 'pending', progress, ...(trace.dueAt !== null && { dueAt: trace.dueAt }) };
}
