import type { Append, Appended } from '../../ports/outbox.js';
import type { PackedEvent } from '../packing.js';
import type { Database } from './database.js';
import type { Deliveries } from './deliveries.js';
import type { Lane, Lanes } from './lanes.js';

export type PackedAppend = Omit<Append, 'events'> & { events: PackedEvent[] };

/** Takes events in, each once. */
export class Intake {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly deliveries: Deliveries,
  ) {}

  append({ events, revision, dedupeWindowMs, keepUnrouted }: PackedAppend, now: number): Appended {
    const totals = this.db.one<{ revision: number; serial: number }>(
      'SELECT revision, serial FROM totals',
    );
    if (totals.revision !== (revision ?? totals.revision)) return { stale: true };

    const duplicates: number[] = [];
    const added = new Map<Lane, [serial: number, bytes: number][]>();
    const seenAfter = now - dedupeWindowMs;
    const givenHere = new Set<string>();
    let serial = totals.serial;
    let storedBytes = 0;

    for (const [index, event] of events.entries()) {
      const [id, idIsGiven, account, publisher, metadata, body, laneNames, ancestors] = event;
      if (idIsGiven) {
        const key = JSON.stringify([id, account, publisher]);
        if (givenHere.has(key) || this.wasSeen(event, seenAfter)) {
          duplicates.push(index);
          continue;
        }
        givenHere.add(key);
      }
      if (laneNames.length === 0 && !keepUnrouted) {
        if (idIsGiven) this.rememberId(id, account, publisher, now);
        continue;
      }

      const lanes = laneNames.map((name) => this.lanes.findOrCreate(name));
      const laneList = `[${lanes.map(({ number }) => number).join()}]`;
      const bytes = Buffer.byteLength(body);
      serial++;
      storedBytes += bytes + Buffer.byteLength(metadata);
      this.db.run(
        'INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)',
        ...[serial, id, Number(idIsGiven), account, publisher, now, laneList, metadata, body],
      );
      for (const ancestor of ancestors)
        this.db.run('INSERT OR IGNORE INTO event_ancestors VALUES (?, ?)', ancestor, serial);
      for (const lane of lanes) {
        const owed = added.get(lane);
        if (owed) owed.push([serial, bytes]);
        else added.set(lane, [[serial, bytes]]);
      }
    }

    for (const [lane, owed] of added) {
      this.deliveries.enqueueNew(lane, owed, now);
      const bytes = owed.reduce((sum, [, size]) => sum + size, 0);
      this.lanes.tally(lane.number, { matched: owed.length, pending: owed.length, bytes });
    }
    if (serial > totals.serial) {
      this.db.run(
        'UPDATE totals SET serial = ?, event_bytes = event_bytes + ?',
        serial,
        storedBytes,
      );
    }
    return { stale: false, duplicates };
  }

  /** For an id that no stored event speaks for. */
  rememberId(id: string, account: string, publisher: string, acceptedAt: number): void {
    this.db.run(
      `INSERT INTO seen_ids VALUES (?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET accepted_at = max(accepted_at, excluded.accepted_at)`,
      ...[id, account, publisher, acceptedAt],
    );
  }

  private wasSeen([id, , account, publisher]: PackedEvent, after: number): boolean {
    const values = [id, account, publisher, after];
    const found = this.db.get(
      `SELECT 1 FROM events INDEXED BY events_by_id
       WHERE id = ? AND account = ? AND publisher = ? AND accepted_at > ?
       UNION ALL
       SELECT 1 FROM seen_ids WHERE id = ? AND account = ? AND publisher = ? AND accepted_at > ?`,
      ...values,
      ...values,
    );
    return found !== undefined;
  }
}
