import {
  Conditions,
  eventSeenBy,
  type Binding,
  type Clock,
  type Page,
  type PageRequest,
} from '#core';
import type { StoredEvent } from '#store';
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
    private readonly clock: Clock,
  ) {}

  /** Newest first. A page may be short, or empty, and still have one after it. */
  async list(
    viewer: Viewer,
    { match, ...scope }: EventCriteria,
    { limit, startKey }: PageRequest,
  ): Promise<Page<StoredEvent>> {
    const conditions = new Conditions({ ...match, verbosity: match.verbosity ?? 'trace' });
    const deadline = this.clock.now() + MAX_SCAN_MS;
    const items: StoredEvent[] = [];
    let count = 0;
    let bytes = 0;
    for await (const stored of this.scanner.scan({ ...scope, startKey })) {
      const { event, key } = stored;
      const isLate = count > 0 && this.clock.now() > deadline;
      if (isLate || count >= MAX_SCANNED_EVENTS || bytes >= MAX_SCANNED_BYTES) {
        return { items, nextKey: key };
      }
      count++;
      bytes += event.body.length;
      if (!isWithin(event, viewer.accountId)) continue;
      if (conditions.metadataFailure(event, scope.accountId)) continue;
      if (items.length === limit) return { items, nextKey: key };
      items.push({ ...stored, event: eventSeenBy(event, viewer.accountId) });
    }
    return { items };
  }
}
