import type { BulkRecord, DocumentSet } from '../../backup/loading.js';
import { storedBytesOf } from '../../event-size.js';
import { packProgress } from '../../event-text.js';
import { UNFINISHED_LOAD } from '../../ports/transfer.js';
import type { DeliveryRecord, EventRecord } from '../../ports/transfer.js';
import { packEvent } from '../packing.js';
import { takeSerials, type Database } from './database.js';
import { DEAD, RETRYING, UNTRIED } from './deliveries.js';
import type { EventLanes } from './event-lanes.js';
import type { HistoryTable } from './history.js';
import type { Intake } from './intake.js';
import type { Lanes } from './lanes.js';
import type { TenantBytes } from './tenant-bytes.js';

/** The next append brings a stream's real cap. */
const NO_CAP = 2 ** 31;

const CLEAR = `
  DELETE FROM events; DELETE FROM seen_ids; DELETE FROM loosened_events; DELETE FROM deliveries;
  DELETE FROM streams; DELETE FROM chunks; DELETE FROM cells; DELETE FROM counters;
  DELETE FROM event_ancestors; DELETE FROM event_lanes; DELETE FROM held_events;
  DELETE FROM released_events; DELETE FROM removed_events; DELETE FROM staged_appends;
  DELETE FROM staged_parts; DELETE FROM tenants; DELETE FROM lanes;
  UPDATE totals SET event_bytes = 0, history_bytes = 0, swept = 0;
  DROP TABLE IF EXISTS loaded_events;
  CREATE TABLE loaded_events (
    ref TEXT PRIMARY KEY, serial INTEGER NOT NULL, bytes INTEGER NOT NULL
  ) WITHOUT ROWID`;

/** Fills the store from a backup. */
export class Loader {
  /** Of the last delivery in the lane that is being loaded. */
  private position = 0;

  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
    private readonly intake: Intake,
    private readonly history: HistoryTable,
    private readonly eventLanes: EventLanes,
    private readonly tenantBytes: TenantBytes,
  ) {}

  begin(): boolean {
    if (this.db.get('SELECT 1 FROM totals WHERE revision > 0')) return false;
    const named = 'SELECT name FROM lanes WHERE name IS NOT NULL';
    for (const { name } of this.db.all<{ name: string }>(named)) this.lanes.detach(name);
    this.tenantBytes.write();
    this.db.sqlite.exec(CLEAR);
    this.db.run(`INSERT INTO cells VALUES (?, 1, '')`, UNFINISHED_LOAD);
    return true;
  }

  add(records: readonly BulkRecord[]): void {
    const { position } = this;
    this.db.onRollback(() => (this.position = position));
    for (const record of records) this.addOne(record);
  }

  finish({ revision, documents }: DocumentSet): void {
    for (const document of documents) {
      this.db.run('INSERT INTO documents VALUES (@collection, @id, @revision, @value)', document);
    }
    this.db.run('UPDATE totals SET revision = ?', revision);
    this.db.run('DELETE FROM cells WHERE key = ?', UNFINISHED_LOAD);
    this.db.sqlite.exec('DROP TABLE loaded_events');
  }

  private addOne(record: BulkRecord): void {
    switch (record.type) {
      case 'event':
        return this.addEvent(record);
      case 'lane': {
        const { name, delivered, discarded } = record;
        this.position = 0;
        const counts = { matched: delivered + discarded, delivered, discarded };
        return this.lanes.tally(this.lanes.findOrCreate(name).number, counts);
      }
      case 'delivery':
        return this.addDelivery(record);
      case 'id': {
        const { id, accountId, publisherId, acceptedAt } = record;
        return this.intake.rememberId(id, accountId, publisherId, acceptedAt);
      }
      case 'cell':
        return void this.db.run('REPLACE INTO cells VALUES (@key, @version, @value)', record);
      case 'counter':
        return void this.db.run('REPLACE INTO counters VALUES (@key, @value, NULL)', record);
      case 'history': {
        const { stream, entries, addedAt } = record;
        return void this.history.append(
          stream,
          entries.join('\n'),
          entries.length,
          NO_CAP,
          addedAt,
        );
      }
    }
  }

  private addEvent({ ref, event, acceptedAt }: EventRecord): void {
    const serial = takeSerials(this.db, 1);
    this.intake.restore(serial, packEvent(event), acceptedAt);
    this.db.run('INSERT INTO loaded_events VALUES (?, ?, ?)', ref, serial, storedBytesOf(event));
  }

  /** Each lane of a loaded event has a list of its own. */
  private isNewIn(laneNumber: number, ref: string): boolean {
    const sql = `SELECT 1 FROM loaded_events WHERE ref = ? AND NOT EXISTS (
                   SELECT 1 FROM event_lanes WHERE event = serial AND first = ?)`;
    return this.db.get(sql, ref, laneNumber) !== undefined;
  }

  private addDelivery(delivery: DeliveryRecord): void {
    const { lane, event, queuedAt, progress, dueAt, diedAt, isLate } = delivery;
    const { number } = this.lanes.findOrCreate(lane);
    if (isLate && !this.isNewIn(number, event)) return;
    const { serial, bytes } = this.db.one<{ serial: number; bytes: number }>(
      'SELECT serial, bytes FROM loaded_events WHERE ref = ?',
      event,
    );
    // A replayed delivery stands behind later events, so it cannot have its own event's place.
    this.position = serial > this.position ? serial : takeSerials(this.db, 1);
    const state = diedAt !== undefined ? DEAD : dueAt !== undefined ? RETRYING : UNTRIED;
    const retry =
      state === RETRYING ? [dueAt, this.position, progress?.batch ?? null] : [null, null, null];
    this.db.run(
      'INSERT INTO deliveries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
      ...[number, state, this.position, serial, bytes, queuedAt],
      ...[progress ? packProgress(progress) : null, ...retry, diedAt ?? null],
    );
    this.eventLanes.add(serial, [number]);
    this.lanes.tally(number, { matched: 1, [state === DEAD ? 'dead' : 'pending']: 1, bytes });
  }
}
