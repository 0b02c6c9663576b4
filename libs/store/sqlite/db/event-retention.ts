import { OPERATOR, tenantOf } from '#core';
import { BYTES_PER_ROW, type Database, type Work } from './database.js';
import { DISCARDED } from './deliveries.js';
import type { EventLanes } from './event-lanes.js';
import { OF_SUBTREE } from './event-listing.js';
import type { Intake } from './intake.js';
import type { TenantBytes } from './tenant-bytes.js';

interface CandidateRow {
  serial: number;
  id: string;
  idIsGiven: number;
  accountId: string;
  publisher: string;
  acceptedAt: number;
  bytes: number;
  lanes: string;
  laneCount: number;
  tree: string;
  isHeld: number;
  isReleased: number;
  hasMoreLanes: number;
}

export interface Candidate extends CandidateRow {
  ancestors: string[];
  tenant: string;
}

/** `bare` means that the event has no row at all in `deliveries`. */
type Need = 'needed' | 'unneeded' | 'bare';

const CANDIDATE = `
  SELECT serial, id, id_is_given AS idIsGiven, account AS accountId, publisher,
    accepted_at AS acceptedAt, octet_length(metadata) + octet_length(body) AS bytes,
    lanes, json_array_length(lanes) AS laneCount, metadata -> '$[8]' AS tree,
    serial IN held_events AS isHeld, serial IN (SELECT serial FROM released_events) AS isReleased,
    EXISTS (SELECT 1 FROM event_lanes WHERE event = serial) AS hasMoreLanes
  FROM events`;
const OLDEST_LOOSENED = `${CANDIDATE} WHERE serial = (SELECT min(serial) FROM loosened_events)`;
const OLDEST_RELEASED = `${CANDIDATE} WHERE serial = (SELECT min(serial) FROM released_events)`;
const OLDEST_RELEASED_OF_TENANT = `
  ${CANDIDATE} WHERE serial = (SELECT min(serial) FROM released_events WHERE tenant = ?)`;
const OLDEST_UNSWEPT = `
  ${CANDIDATE} WHERE serial > (SELECT swept FROM totals) ORDER BY serial LIMIT 1`;
const NEXT_OF_ALL = `${CANDIDATE} WHERE serial >= @low ORDER BY serial LIMIT 1`;
const NEXT_OF_SUBTREE = `${CANDIDATE} WHERE serial = (${OF_SUBTREE} ORDER BY serial LIMIT 1)`;
const SWEPT_OF_TENANT = `
  SELECT max(totals.swept, tenants.swept) AS swept FROM totals, tenants WHERE id = ?`;
const STATES = `
  SELECT 0 AS state FROM staged_appends WHERE open_event = @serial
  UNION ALL
  SELECT state FROM json_each(@lanes) CROSS JOIN deliveries
  WHERE lane = value AND state IN (0, 1, 2, 3) AND position = @serial
  UNION ALL
  SELECT state FROM deliveries INDEXED BY requeued_by_event
  WHERE event = @serial AND event != position`;
const NEEDING_STATE = `SELECT 1 FROM (${STATES}) WHERE state != ${DISCARDED} LIMIT 1`;

/**
 * Removes events. Each is looked at once when its time comes. One that is still needed is held: it
 * is passed over, and looked at again only when it loses a delivery, so a backlog costs nothing to
 * keep. Once nothing needs it, it is released, and counts towards its tenant's bytes again.
 */
export class EventRetention {
  constructor(
    private readonly db: Database,
    private readonly eventLanes: EventLanes,
    private readonly intake: Intake,
    private readonly tenantBytes: TenantBytes,
  ) {}

  *releaseLoosened(): Work {
    for (let event; (event = this.find(OLDEST_LOOSENED));) {
      const { serial, tenant, bytes } = event;
      if ((yield* this.needOf(event)) !== 'needed') {
        this.db.run('DELETE FROM held_events WHERE serial = ?', serial);
        this.db.run('INSERT INTO released_events VALUES (?, ?)', serial, tenant);
        this.tenantBytes.add(tenant, 'held', -bytes);
        this.tenantBytes.add(tenant, 'events', bytes);
      }
      this.db.run('DELETE FROM loosened_events WHERE serial = ?', serial);
      yield 1 + event.laneCount;
    }
  }

  *removeOlder(before: number, idsBefore: number): Work {
    for (const sql of [OLDEST_RELEASED, OLDEST_UNSWEPT]) {
      for (let event; (event = this.find(sql)) && event.acceptedAt < before;) {
        if (event.isHeld) {
          this.db.run('UPDATE totals SET swept = ?', event.serial);
          yield 1;
        } else {
          yield this.removeOrHold(event, yield* this.needOf(event), idsBefore);
        }
      }
    }
  }

  /** The oldest of the events that count towards a tenant's bytes. */
  *oldestOf(tenant: string): Work<Candidate | undefined> {
    const released = this.find(OLDEST_RELEASED_OF_TENANT, tenant);
    if (released) return released;
    // The operator is no account, so no index has its events.
    const sql = tenant === OPERATOR ? NEXT_OF_ALL : NEXT_OF_SUBTREE;
    for (;;) {
      const { swept } = this.db.one<{ swept: number }>(SWEPT_OF_TENANT, tenant);
      const event = this.find(sql, { account: tenant, low: swept + 1, high: Infinity });
      if (!event || (event.tenant === tenant && !event.isHeld)) return event;
      this.db.run('UPDATE tenants SET swept = ? WHERE id = ?', event.serial, tenant);
      yield 1;
    }
  }

  *needOf({ serial, lanes, hasMoreLanes }: Candidate): Work<Need> {
    if (hasMoreLanes && (yield* this.eventLanes.needs(serial))) return 'needed';
    const first = this.db.get<{ state: number }>(STATES, { serial, lanes });
    if (!first) return 'bare';
    const isNeeded = first.state !== DISCARDED || this.db.get(NEEDING_STATE, { serial, lanes });
    return isNeeded ? 'needed' : 'unneeded';
  }

  /** Either way the event no longer counts. Returns the work that it took. */
  removeOrHold(event: Candidate, need: Need, idsBefore: number): number {
    const { serial, tenant, bytes, laneCount, ancestors } = event;
    this.tenantBytes.add(tenant, 'events', -bytes);
    if (event.isReleased) this.db.run('DELETE FROM released_events WHERE serial = ?', serial);
    if (need === 'needed') {
      this.db.run('INSERT INTO held_events VALUES (?)', serial);
      this.tenantBytes.add(tenant, 'held', bytes);
      return 1 + laneCount;
    }

    this.db.run('DELETE FROM events WHERE serial = ?', serial);
    for (const ancestor of ancestors) {
      const sql = 'DELETE FROM event_ancestors WHERE ancestor = ? AND serial = ?';
      this.db.run(sql, ancestor, serial);
    }
    if (need === 'unneeded') this.eventLanes.forgetDiscards(serial, event.lanes);
    if (need === 'unneeded' || event.hasMoreLanes) {
      this.db.run('INSERT INTO removed_events VALUES (?)', serial);
    }
    if (event.idIsGiven && event.acceptedAt >= idsBefore) {
      this.intake.rememberId(event.id, event.accountId, event.publisher, event.acceptedAt);
    }
    return 1 + laneCount + ancestors.length + bytes / BYTES_PER_ROW;
  }

  private find(sql: string, ...values: unknown[]): Candidate | undefined {
    const row = this.db.get<CandidateRow>(sql, ...values);
    if (!row) return undefined;
    const accountTree = JSON.parse(row.tree) as string[];
    const tenant = tenantOf(row.accountId, accountTree);
    return Object.assign(row, { ancestors: accountTree.slice(1), tenant });
  }
}
