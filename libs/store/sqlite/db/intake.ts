import type { Append, Appended } from '../../ports/outbox.js';
import type { PackedEvent, PackedEvents } from '../packing.js';
import type { Database } from './database.js';
import type { Deliveries } from './deliveries.js';
import { LANES_A_LIST, listOf, type EventLanes } from './event-lanes.js';
import type { Lane, Lanes } from './lanes.js';
import type { TenantBytes } from './tenant-bytes.js';

export type AppendRules = Pick<Append, 'dedupeWindowMs' | 'keepUnrouted'>;
export type PackedAppend = PackedEvents & AppendRules & Pick<Append, 'revision'>;

/** An event's serial, and what one delivery of it counts as. */
export type Owed = [serial: number, bytes: number];

interface Route {
  lanes: Lane[];
  /** The numbers for the event's own row, and the others. */
  listed: string;
  unlisted: number[];
}

interface Sighting {
  account: string;
  publisher: string;
  acceptedAt: number;
}

const FIRST_WITH_ID = `
  SELECT account, publisher, accepted_at AS acceptedAt FROM events INDEXED BY events_by_id
  WHERE id = ? ORDER BY serial LIMIT 1`;
const REMEMBERED = `
  SELECT 1 FROM seen_ids WHERE id = ? AND account = ? AND publisher = ? AND accepted_at > ?`;

/**
 * Takes events in, each once. Thousands of events may share an id, so only the oldest speaks for
 * itself, and the others are also in `seen_ids`.
 */
export class Intake {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveries: Deliveries,
    private readonly eventLanes: EventLanes,
    private readonly tenantBytes: TenantBytes,
  ) {}

  append(append: PackedAppend, now: number): Appended {
    const { revision } = this.db.one<{ revision: number }>('SELECT revision FROM totals');
    if (revision !== (append.revision ?? revision)) return { stale: true };
    return { stale: false, duplicates: this.store(append, append, now).duplicates };
  }

  /** `last` is the last of the events, if that was stored. */
  store(
    { events, laneLists }: PackedEvents,
    { dedupeWindowMs, keepUnrouted }: AppendRules,
    now: number,
  ): { duplicates: number[]; last?: Owed } {
    const duplicates: number[] = [];
    const routes: Route[] = [];
    const added = new Map<Lane, Owed[]>();
    const givenHere = new Set<string>();
    const totals = this.db.one<{ serial: number }>('SELECT serial FROM totals');
    let { serial } = totals;
    let last: Owed | undefined;

    for (const [index, event] of events.entries()) {
      const [id, idIsGiven, account, publisher, list, bytes] = event;
      const laneNames = laneLists[list] ?? [];
      const isStored = laneNames.length > 0 || keepUnrouted;
      last = undefined;
      if (idIsGiven) {
        const key = JSON.stringify([id, account, publisher]);
        const first = this.firstWithId(id);
        if (givenHere.has(key) || this.wasSeen(event, first, now - dedupeWindowMs)) {
          duplicates.push(index);
          continue;
        }
        givenHere.add(key);
        if (first || !isStored) this.rememberId(id, account, publisher, now);
      }
      if (!isStored) continue;

      const { lanes, listed, unlisted } = (routes[list] ??= this.routeOf(laneNames));
      last = [++serial, bytes];
      this.insert(serial, event, now, listed);
      this.eventLanes.add(serial, unlisted);
      for (const lane of lanes) {
        const owed = added.get(lane);
        if (owed) owed.push(last);
        else added.set(lane, [last]);
      }
    }

    for (const [lane, owed] of added) this.enqueue(lane, owed, now);
    if (serial > totals.serial) this.db.run('UPDATE totals SET serial = ?', serial);
    return { duplicates, last };
  }

  /** Owes an event that an earlier transaction stored to further lanes. */
  addLanes(owed: Owed, laneNames: readonly string[], now: number): void {
    const [serial] = owed;
    const laneNumbers = laneNames.map((name) => {
      const lane = this.lanes.findOrCreate(name);
      this.enqueue(lane, [owed], now);
      // Later events may have been claimed meanwhile.
      lane.cursor = Math.min(lane.cursor, serial - 1);
      return lane.number;
    });
    this.eventLanes.add(serial, laneNumbers);
  }

  /** Stores an event of a backup, which has no lanes yet. */
  restore(serial: number, event: PackedEvent, acceptedAt: number): void {
    const [id, idIsGiven, account, publisher] = event;
    if (idIsGiven && this.firstWithId(id)) this.rememberId(id, account, publisher, acceptedAt);
    this.insert(serial, event, acceptedAt, listOf([]));
  }

  /** For an id that no stored event speaks for. */
  rememberId(id: string, account: string, publisher: string, acceptedAt: number): void {
    this.db.run(
      `INSERT INTO seen_ids VALUES (?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET accepted_at = max(accepted_at, excluded.accepted_at)`,
      ...[id, account, publisher, acceptedAt],
    );
  }

  private insert(serial: number, event: PackedEvent, acceptedAt: number, lanes: string): void {
    const [id, idIsGiven, account, publisher, , , tenant, ancestors, metadata, body] = event;
    this.db.run(
      'INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)',
      ...[serial, id, Number(idIsGiven), account, publisher, acceptedAt, lanes, metadata, body],
    );
    for (const ancestor of ancestors ?? []) {
      this.db.run('INSERT OR IGNORE INTO event_ancestors VALUES (?, ?)', ancestor, serial);
    }
    const bytes = Buffer.byteLength(metadata) + Buffer.byteLength(body);
    this.tenantBytes.add(tenant, 'events', bytes);
    this.db.countWritten(bytes);
  }

  private enqueue(lane: Lane, owed: readonly Owed[], now: number): void {
    this.deliveries.enqueueNew(lane, owed, now);
    const bytes = owed.reduce((sum, [, size]) => sum + size, 0);
    this.lanes.tally(lane.number, { matched: owed.length, pending: owed.length, bytes });
  }

  private routeOf(laneNames: readonly string[]): Route {
    const lanes = laneNames.map((name) => this.lanes.findOrCreate(name));
    const numbers = lanes.map(({ number }) => number);
    const listed = listOf(numbers.slice(0, LANES_A_LIST));
    return { lanes, listed, unlisted: numbers.slice(LANES_A_LIST) };
  }

  private firstWithId(id: string): Sighting | undefined {
    return this.db.get(FIRST_WITH_ID, id);
  }

  private wasSeen(event: PackedEvent, first: Sighting | undefined, after: number): boolean {
    const [id, , account, publisher] = event;
    const isSame = first?.account === account && first.publisher === publisher;
    if (isSame && first.acceptedAt > after) return true;
    return this.db.get(REMEMBERED, id, account, publisher, after) !== undefined;
  }
}
