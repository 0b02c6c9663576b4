import type { DeliveryState } from '../../ports/outbox.js';
import { storedBytesOf } from '../../event-size.js';
import { unpackEvent, unpackProgress } from '../../event-text.js';
import { takeSerials, type Database } from './database.js';
import { DEAD, DISCARDED, type Deliveries, type DeliveryRow } from './deliveries.js';
import type { EventLanes } from './event-lanes.js';
import type { Lanes } from './lanes.js';

type Trace = Pick<DeliveryRow, 'state' | 'position' | 'progress' | 'dueAt'>;

const TRACE = 'state, position, progress, due_at AS dueAt';
const TRACES = `
  SELECT ${TRACE} FROM deliveries WHERE lane = @lane AND state IN (0, 1, 2, 3) AND position = @serial
  UNION ALL
  SELECT ${TRACE} FROM deliveries INDEXED BY requeued_by_event
  WHERE event = @serial AND event != position AND lane = @lane`;
// A requeued event can have several rows in one lane: the least finished speaks for them.
const LEAST_FINISHED = `${TRACES} ORDER BY state LIMIT 1`;
const DISCARDS = `SELECT * FROM (${TRACES}) WHERE state = ${DISCARDED}`;

/** The deliveries of one event. */
export class EventTable {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveryTable: Deliveries,
    private readonly eventLanes: EventLanes,
  ) {}

  laneNumbers(serial: number): number[] {
    return this.eventLanes.all(serial);
  }

  /** Nothing if the event is gone. */
  deliveries(serial: number, laneNumbers: readonly number[]): DeliveryState[] | undefined {
    if (!this.db.get('SELECT 1 FROM events WHERE serial = ?', serial)) return undefined;
    return this.db
      .all<{ lane: number; name: string }>(
        `SELECT number AS lane, name FROM json_each(?) CROSS JOIN lanes
         WHERE number = value AND name IS NOT NULL`,
        JSON.stringify(laneNumbers),
      )
      .map(({ lane, name }) => stateOf(name, this.db.get(LEAST_FINISHED, { lane, serial })));
  }

  requeue(name: string, serials: readonly number[], now: number): number {
    const events = serials.flatMap((serial) =>
      this.db.all<{ serial: number; metadata: string; bodyBytes: number }>(
        'SELECT serial, metadata, octet_length(body) AS bodyBytes FROM events WHERE serial = ?',
        serial,
      ),
    );
    if (events.length === 0) return 0;
    const lane = this.lanes.findOrCreate(name);
    let position = takeSerials(this.db, events.length);
    let total = 0;
    for (const { serial, metadata, bodyBytes } of events) {
      for (const discard of this.db.all<Trace>(DISCARDS, { lane: lane.number, serial })) {
        this.deliveryTable.remove(lane.number, discard);
      }
      const bytes = storedBytesOf(unpackEvent(metadata, '')) + bodyBytes;
      this.eventLanes.addRequeued(serial, lane.number);
      this.deliveryTable.enqueue(lane, position++, serial, bytes, now);
      total += bytes;
    }
    this.lanes.tally(lane.number, { matched: events.length, pending: events.length, bytes: total });
    return events.length;
  }
}

function stateOf(lane: string, trace: Trace | undefined): DeliveryState {
  if (!trace) return { lane, state: 'delivered' };
  if (trace.state === DISCARDED) return { lane, state: 'discarded' };
  const progress = unpackProgress(trace.progress);
  if (trace.state === DEAD) return { lane, state: 'dead', progress };
  return { lane, state: 'pending', progress, ...(trace.dueAt !== null && { dueAt: trace.dueAt }) };
}
