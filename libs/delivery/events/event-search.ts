import { Conditions, eventSeenBy } from '#core';
import type { Binding, Clock, NodeResources, Page, PageRequest } from '#core';
import { storedBytesOf, type StoredEvent } from '#store';
import { FairReader, PAGE_BYTES, mapInSteps } from '../operations/fair-reader.js';
import { isWithin, type EventScanner } from './scan.js';
import type { Viewer } from './viewer.js';

export interface EventCriteria {
  accountId: string;
  includeDescendants: boolean;
  since?: number;
  until?: number;
  /** As in a binding, except that an absent verbosity means any. */
  match: Pick<Binding, 'event_type' | 'app_name' | 'severity' | 'verbosity'>;
}

/** What one request may read. Past any of these its page ends early, and the next goes on. */
const MAX_SCANNED_EVENTS = 5000;
const MAX_SCANNED_BYTES = 16 * 1024 * 1024;
const MAX_SCAN_MS = 1000;

/** Lists stored events by their metadata. */
export class EventSearch {
  constructor(
    private readonly scanner: EventScanner,
    private readonly context: { resources: NodeResources; clock: Clock },
  ) {}

  /** Newest first. A page may be short, or empty, and still have one after it. */
  list(
    viewer: Viewer,
    { match, ...scope }: EventCriteria,
    { limit, startKey }: PageRequest,
  ): Promise<Page<StoredEvent>> {
    const conditions = new Conditions({ ...match, verbosity: match.verbosity ?? 'trace' });
    const { resources, clock } = this.context;
    const reader = new FairReader(resources, viewer.tenantId);
    const items: StoredEvent[] = [];
    const scanned = { events: 0, bytes: 0 };
    let pageBytes = 0;
    let nextKey: string | undefined;
    const consider = (stored: StoredEvent): void => {
      const { event, key } = stored;
      if (nextKey !== undefined) return;
      scanned.events++;
      scanned.bytes += event.body.length;
      if (!isWithin(event, viewer.accountId)) return;
      if (conditions.metadataFailure(event, scope.accountId)) return;
      if (items.length === limit || pageBytes >= PAGE_BYTES) {
        nextKey = key;
        return;
      }
      items.push({ ...stored, event: eventSeenBy(event, viewer.accountId) });
      pageBytes += storedBytesOf(event);
    };

    return reader.search(async () => {
      const deadline = clock.steady() + MAX_SCAN_MS;
      // At first no more than a page, which is enough unless the criteria leave events out.
      let step = await this.scanner.step(reader, scope, startKey, limit + 1);
      for (;;) {
        await reader.compute(mapInSteps(step.items, consider));
        const isSpent =
          clock.steady() > deadline ||
          scanned.events >= MAX_SCANNED_EVENTS ||
          scanned.bytes >= MAX_SCANNED_BYTES;
        if (isSpent || nextKey !== undefined || step.nextKey === undefined) {
          return { items, nextKey: nextKey ?? step.nextKey };
        }
        step = await this.scanner.step(
          reader,
          scope,
          step.nextKey,
          MAX_SCANNED_EVENTS - scanned.events,
        );
      }
    });
  }
}
