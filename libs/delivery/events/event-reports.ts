import { NotFound, eventSeenBy, forEachInSteps, pageInSteps, wallTimeOf } from '#core';
import type { Clock, NodeResources, Page, PageRequest, Steps } from '#core';
import type { DeliveryState, EventLog, StoredEvent } from '#store';
import type { Attempt } from '../attempts.js';
import type { Destination, Destinations } from '../destination.js';
import { bytesOfAttempt } from '../operations/attempt-reader.js';
import { FairReader, PAGE_BYTES, STEP_COST } from '../operations/fair-reader.js';
import type { LaneReports } from '../operations/lane-reports.js';
import { isWithin, type EventScanner } from './scan.js';
import { labelOf, sortKeyOf, type DestinationLabel, type Titles, type Viewer } from './viewer.js';

export interface DeliveryReport extends DestinationLabel {
  state: DeliveryState['state'];
  /** `null` for a finished delivery whose last attempt is not in the history. */
  tries: number | null;
  last_error: string | null;
  next_attempt_at: string | null;
  attempts: Attempt[];
}

export interface EventAddress {
  accountId: string;
  id: string;
  /** Tells apart events to which different publishers gave one id. */
  publisherId?: string;
}

interface ReportParts {
  clock: Clock;
  events: Pick<EventLog, 'deliveries'>;
  scanner: EventScanner;
  resources: NodeResources;
  destinations: Destinations;
  lanes: Pick<LaneReports, 'attempts' | 'status'>;
  titleOf: Titles;
}

interface VisibleDelivery {
  delivery: DeliveryState;
  destination: Destination;
}

const MAX_ATTEMPTS_SHOWN = 50;
/** Each one costs a read of its destination's history. */
const MAX_DELIVERIES_SHOWN = 100;

/** Answers "where is my event?". */
export class EventReports {
  constructor(private readonly parts: ReportParts) {}

  /** The account's newest event with this id, else the newest of its descendants'. */
  async find(viewer: Viewer, { accountId, id, publisherId }: EventAddress): Promise<StoredEvent> {
    const { scanner, resources } = this.parts;
    const reader = new FairReader(resources, viewer.tenantId);
    const isVisible = ({ event }: StoredEvent): boolean =>
      isWithin(event, accountId) &&
      isWithin(event, viewer.accountId) &&
      viewer.reaches(event.accountId) &&
      event.publisherId === (publisherId ?? event.publisherId);
    const newest = (includeDescendants: boolean): Promise<StoredEvent | undefined> =>
      scanner.scan(reader, { accountId, id, includeDescendants }, (found) => found.find(isVisible));
    const stored = (await newest(false)) ?? (await newest(true));
    if (!stored) {
      throw new NotFound(
        'no event with this id is stored; one that matched no destination, or is past its retention, is not kept',
      );
    }
    return { ...stored, event: eventSeenBy(stored.event, viewer.accountId) };
  }

  async deliveries(
    viewer: Viewer,
    { key, event }: StoredEvent,
    { limit, startKey }: PageRequest,
  ): Promise<Page<DeliveryReport>> {
    const { events, resources } = this.parts;
    const reader = new FairReader(resources, viewer.tenantId);
    const request = { limit: Math.min(limit, MAX_DELIVERIES_SHOWN), startKey };
    const page = await reader.search(async () => {
      const all = await reader.read(STEP_COST, () => events.deliveries(key));
      return reader.compute(this.visiblePage(viewer, all, request));
    });
    const items: DeliveryReport[] = [];
    let bytes = 0;
    for (const { destination, delivery } of page.items) {
      if (bytes >= PAGE_BYTES) return { items, nextKey: sortKeyOf(destination) };
      const report = await this.report(destination, delivery, event.uid);
      items.push(report);
      for (const attempt of report.attempts) bytes += bytesOfAttempt(attempt);
    }
    return { items, nextKey: page.nextKey };
  }

  private *visiblePage(
    viewer: Viewer,
    deliveries: readonly DeliveryState[],
    request: PageRequest,
  ): Steps<Page<VisibleDelivery>> {
    const visible: VisibleDelivery[] = [];
    yield* forEachInSteps(deliveries, (delivery) => {
      const destination = this.parts.destinations.get(delivery.lane);
      if (destination && viewer.sees(destination)) visible.push({ delivery, destination });
    });
    return yield* pageInSteps(visible, ({ destination }) => sortKeyOf(destination), request);
  }

  private async report(
    destination: Destination,
    delivery: DeliveryState,
    uid: string,
  ): Promise<DeliveryReport> {
    const { lanes, titleOf } = this.parts;
    const { state, progress } = delivery;
    const { items } = await lanes.attempts(destination, { limit: MAX_ATTEMPTS_SHOWN }, { uid });
    const [last] = items;
    const isLastKnown = state !== 'delivered' || last?.result === 'success';
    return {
      ...labelOf(destination, titleOf),
      state,
      tries: progress?.tries ?? (state === 'pending' ? 0 : isLastKnown && last ? last.try : null),
      last_error: progress?.lastError ?? items.find(({ reason }) => reason)?.reason ?? null,
      next_attempt_at: await this.nextAttempt(destination, delivery),
      attempts: items,
    };
  }

  /** A disabled destination makes no attempt when a retry falls due. */
  private async nextAttempt(
    destination: Destination,
    { dueAt }: DeliveryState,
  ): Promise<string | null> {
    if (dueAt === undefined) return null;
    const { state } = await this.parts.lanes.status(destination);
    if (state === 'disabled' || state === 'auto_disabled') return null;
    return new Date(wallTimeOf(this.parts.clock, dueAt)).toISOString();
  }
}
