import { STORED_WEBHOOKS } from '#config';
import type { Clock } from '#core';
import { EventReports, EventSearch, Explainer, LaneReports } from '#delivery';
import type { Destinations, EventScanner, HealthBoard, Intake, Titles } from '#delivery';
import type { Replica, Store } from '#store';

interface Parts {
  store: Store;
  replica: Replica;
  destinations: Destinations;
  health: HealthBoard;
  intake: Intake;
  scanner: EventScanner;
  clock: Clock;
}

/** What `EventsController` asks for. */
export function eventServices(parts: Parts): object[] {
  const { store, replica, scanner, clock } = parts;
  const titleOf: Titles = (key) => replica.get(STORED_WEBHOOKS, key)?.value.document.name;
  return [
    new EventSearch(scanner, clock),
    new EventReports({ ...parts, events: store.events, lanes: new LaneReports(parts), titleOf }),
    new Explainer({ ...parts, titleOf }),
  ];
}
