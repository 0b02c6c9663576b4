import { Claims } from './claims.js';
import type { Database } from './database.js';
import { DeadLetterTable } from './dead-letters.js';
import { Deliveries } from './deliveries.js';
import { EventLanes } from './event-lanes.js';
import { EventListing } from './event-listing.js';
import { EventRetention } from './event-retention.js';
import { EventTable } from './events.js';
import { HistoryTable } from './history.js';
import { Intake } from './intake.js';
import { Lanes } from './lanes.js';
import { Loader } from './loader.js';
import { Snapshot } from './snapshot.js';
import { Space } from './space.js';
import { Staging } from './staging.js';
import { Sweeper } from './sweeper.js';
import { TenantBytes } from './tenant-bytes.js';
import { CellTable, CounterTable, DocumentTable } from './values.js';

/** All that the main thread can call, by table and method. */
export interface Tables {
  cells: CellTable;
  claims: Claims;
  counters: CounterTable;
  deadLetters: DeadLetterTable;
  deliveries: Deliveries;
  documents: DocumentTable;
  events: EventTable;
  history: HistoryTable;
  intake: Intake;
  lanes: Lanes;
  listing: EventListing;
  loader: Loader;
  snapshot: Snapshot;
  space: Space;
  staging: Staging;
  sweeper: Sweeper;
}

export function createTables(db: Database): Tables {
  const lanes = new Lanes(db);
  const deliveries = new Deliveries(db, lanes);
  const eventLanes = new EventLanes(db);
  const tenantBytes = new TenantBytes(db);
  const intake = new Intake(db, lanes, deliveries, eventLanes, tenantBytes);
  const history = new HistoryTable(db, tenantBytes);
  const retention = new EventRetention(db, eventLanes, intake, tenantBytes);
  return {
    cells: new CellTable(db),
    claims: new Claims(db, lanes, deliveries),
    counters: new CounterTable(db),
    deadLetters: new DeadLetterTable(db, lanes, deliveries),
    deliveries,
    documents: new DocumentTable(db),
    events: new EventTable(db, lanes, deliveries, eventLanes),
    history,
    intake,
    lanes,
    listing: new EventListing(db),
    loader: new Loader(db, lanes, intake, history, eventLanes, tenantBytes),
    snapshot: new Snapshot(db),
    space: new Space(db),
    staging: new Staging(db, intake),
    sweeper: new Sweeper(db, deliveries, retention, eventLanes, history, tenantBytes),
  };
}
