import { NotFound, eventSeenBy, pageOf, type Page, type PageRequest } from '#core';
import type { DeliveryState, EventLog, StoredEvent } from '#store';
import type { Attempt } from '../attempts.js';
import type { Destination, Destinations } from '../destination.js';
import type { LaneReports } from '../operations/lane-reports.js';
import { isWithin } from './scan.js';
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
  events: Pick<EventLog, 'find' | 'deliveries'>;
  destinations: Destinations;
  lanes: Pick<LaneReports, 'attempts' | 'status'>;
  titleOf: Titles;
}

const MAX_ATTEMPTS_SHOWN = 50;
/** Each one costs a read of its destination's history. */
const MAX_DELIVERIES_SHOWN = 100;

/** Answers "where is my event?". */
export class EventReports {
  constructor(private readonly parts: ReportParts) {}

  /** The account's newest event with this id, else the newest of its descendants'. */
  async find(viewer: Viewer, { accountId, id, publisherId }: EventAddress): Promise<StoredEvent> {
    const visible = (await this.parts.events.find(id)).filter(
      ({ event }) =>
        isWithin(event, accountId) &&
        isWithin(event, viewer.accountId) &&
        viewer.reaches(event.accountId) &&
        event.publisherId === (publisherId ?? event.publisherId),
    );
    const stored = visible.find(({ event }) => event.accountId === accountId) ?? visible[0];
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
    const visible = (await this.parts.events.deliveries(key)).flatMap((delivery) => {
      const destination = this.parts.destinations.get(delivery.lane);
      return destination && viewer.sees(destination) ? { delivery, destination } : [];
    });
    const page = pageOf(visible, ({ destination }) => sortKeyOf(destination), {
      limit: Math.min(limit, MAX_DELIVERIES_SHOWN),
      startKey,
    });
    const items: DeliveryReport[] = [];
    // In turn, so that the store goes on with other work between them.
    for (const { destination, delivery } of page.items) {
      items.push(await this.report(destination, delivery, event.uid));
    }
    return { items, nextKey: page.nextKey };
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
    return state === 'disabled' || state === 'auto_disabled' ? null : new Date(dueAt).toISOString();
  }
}
