import { Forbidden, InvalidData, ROOT_PATH, Router, Unavailable } from '#core';
import { decodeText, eventSeenBy, readPublishRequest } from '#core';
import type { Clock, EdrEvent, EventInput, Logger, PublishRequest, Route } from '#core';
import type { Outbox, Replica } from '#store';
import type { AccountTree, Destinations } from '../destination.js';
import type { LiveEvent, LiveEvents } from '../live/live-events.js';
import type { Announce } from '../service-events.js';
import type { IntakeSettings } from '../settings.js';
import { admit, validTraceparent } from './admission.js';
import { Announcer } from './announcer.js';
import { Backpressure, type OverloadLimits } from './backpressure.js';
import type { PublishLimits } from './publish-limits.js';
import type { RequestBody } from './request-body.js';
import { Uploads } from './uploads.js';

export interface IntakeParts {
  outbox: Pick<Outbox, 'append'>;
  replica: Pick<Replica, 'revision' | 'sync'>;
  destinations: Destinations;
  accounts: AccountTree;
  /** Throws `InvalidData` for a body that its type does not allow. */
  catalog?: { checkBody(input: EventInput): void };
  limits?: PublishLimits;
  live?: Pick<LiveEvents, 'isWatched' | 'accepted'>;
  settings: () => IntakeSettings;
  clock: Clock;
  logger: Logger;
  node: string;
  overload?: OverloadLimits;
}

export interface Publisher {
  readonly accountId: string;
  /** Throws if the credentials no longer allow publishing. Called when configuration has changed. */
  recheck(): unknown;
}

export interface PublishOptions {
  /** For events that name no account, in place of the publisher's. */
  accountId?: string;
  traceparent?: string;
}

export interface RawRequest extends RequestBody, PublishOptions {
  contentType?: string;
}

export interface Receipt {
  id: string;
  deliveries: number;
  duplicate: boolean;
}

/** Since this node started. Duplicates are not accepted events; unrouted ones are. */
export interface IntakeTotals {
  accepted: number;
  duplicates: number;
  unrouted: number;
}

interface Publication extends PublishOptions {
  publisher: Publisher;
  inputs: readonly EventInput[];
  /** The revision at which the publisher's credentials were last known to be good. */
  checkedAt: number;
  /** The key of a destination that must not get the events. */
  except?: string;
  /** The service's own events are held to no schema. */
  isOwn?: boolean;
}

interface Routed extends LiveEvent {
  routes: Route[];
}

const DEFAULT_OVERLOAD: OverloadLimits = { maxBytes: 32 * 1024 * 1024, maxWaitMs: 5000 };
/** About what an event takes up apart from its body. */
const EVENT_OVERHEAD_BYTES = 512;
const MAX_ROUTING_TRIES = 100;

/** The way in for every event: permission, routing, and one commit to the outbox. */
export class Intake {
  private readonly router = new Router();
  private readonly uploads = new Uploads();
  private readonly backpressure: Backpressure;
  private readonly announcer: Announcer;
  private readonly counts: IntakeTotals = { accepted: 0, duplicates: 0, unrouted: 0 };
  private readonly inFlight = new Set<Promise<unknown>>();
  private stopped = false;

  constructor(private readonly parts: IntakeParts) {
    const { accounts, clock, destinations, overload = DEFAULT_OVERLOAD } = parts;
    this.backpressure = new Backpressure(overload, clock);
    this.announcer = new Announcer(parts, (input, except) => {
      const publisher = { accountId: accounts.masterId, recheck() {} };
      return this.commit({ publisher, inputs: [input], except, isOwn: true, checkedAt: 0 });
    });
    for (const { key } of destinations.all()) this.follow(key);
    destinations.onChange((keys) => keys.forEach((key) => this.follow(key)));
  }

  get totals(): IntakeTotals {
    return { ...this.counts };
  }

  /** Reads a publish request from its bytes, and publishes it. A batch gets a list of receipts. */
  async receive(publisher: Publisher, request: RawRequest): Promise<Receipt | Receipt[]> {
    const { accountId, traceparent } = request;
    const checkedAt = this.parts.replica.revision;
    const { inputs, isBatch } = await this.read(request);
    const receipts = await this.accept({ publisher, inputs, accountId, traceparent, checkedAt });
    return (!isBatch && receipts[0]) || receipts;
  }

  /** Reads and checks one event as a publish would, and stores nothing. `body` is parsed. */
  async rehearse(
    publisherId: string,
    request: RawRequest,
  ): Promise<{ event: EdrEvent; body: unknown }> {
    const { accounts, catalog, clock, node } = this.parts;
    const [input, ...more] = (await this.read(request)).inputs;
    if (!input || more.length > 0) throw InvalidData.at(ROOT_PATH, 'type', 'must be one event');
    const { accountId = publisherId } = request;
    const event = admit(input, { publisherId, accountId, node, now: clock.now() }, accounts);
    catalog?.checkBody(input);
    return { event, body: input.parsedBody };
  }

  /** Accepts all the events or none, and resolves once they are safe in the store. */
  publish(
    publisher: Publisher,
    inputs: readonly EventInput[],
    options: PublishOptions = {},
  ): Promise<Receipt[]> {
    return this.accept({ ...options, publisher, inputs, checkedAt: this.parts.replica.revision });
  }

  /** Overload does not hold it up, and it works after `stop`, while deliveries are ending. */
  readonly announce: Announce = (announcement) => this.track(this.announcer.send(announcement));

  /** Refuses new publishes, and waits for those in flight. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.announcer.stopRetrying();
    await Promise.allSettled(this.inFlight);
  }

  private async read(request: RawRequest): Promise<PublishRequest> {
    const limits = this.parts.settings();
    const text = decodeText(await this.uploads.read(request, limits.max_request_bytes));
    return readPublishRequest(text, limits, request.contentType);
  }

  private follow(key: string): void {
    const destination = this.parts.destinations.get(key);
    if (destination?.enabled) this.router.set(key, destination.accountId, destination.bindings);
    else this.router.delete(key);
  }

  private accept(publication: Publication): Promise<Receipt[]> {
    if (this.stopped) return Promise.reject(new Unavailable('this node is stopping; try again'));
    if (publication.inputs.length === 0) return Promise.resolve([]);
    return this.track(this.commitInTurn(publication));
  }

  private track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.inFlight.delete(work);
    this.inFlight.add(work);
    work.then(forget, forget);
    return work;
  }

  private async commitInTurn(publication: Publication): Promise<Receipt[]> {
    // First, so that a producer who is being slowed holds none of the room that all share.
    const turn = this.parts.limits?.take(
      publication.publisher.accountId,
      publication.inputs.length,
    );
    if (turn) await turn;
    let bytes = 0;
    for (const { body } of publication.inputs) bytes += body.length + EVENT_OVERHEAD_BYTES;
    await this.backpressure.enter(bytes);
    try {
      return await this.commit(publication);
    } finally {
      this.backpressure.leave(bytes);
    }
  }

  private async commit(publication: Publication): Promise<Receipt[]> {
    const { outbox, replica, settings } = this.parts;
    let { checkedAt } = publication;
    for (let tries = 0; tries < MAX_ROUTING_TRIES; tries++) {
      if (tries > 0) await replica.sync();
      if (checkedAt !== replica.revision) {
        checkedAt = replica.revision;
        await publication.publisher.recheck();
      }
      let events: Routed[];
      try {
        events = this.route(publication);
      } catch (error) {
        // Another node may have just made the account, or changed the schema.
        if ((error instanceof Forbidden || error instanceof InvalidData) && tries === 0) continue;
        throw error;
      }
      const { dedupe_window_ms: dedupeWindowMs, keep_unrouted: keepUnrouted } = settings();
      const result = await outbox.append({
        events: events.map(({ event, routes }) => ({ event, lanes: routes.map(({ key }) => key) })),
        // That of the check, so that a change during the check makes the append stale too.
        revision: checkedAt,
        dedupeWindowMs,
        keepUnrouted,
      });
      if (!result.stale) return this.acknowledge(events, new Set(result.duplicates));
    }
    throw new Unavailable('the configuration is being changed too often; try again');
  }

  private route(publication: Publication): Routed[] {
    const { publisher, inputs, accountId, traceparent, except, isOwn } = publication;
    const { accounts, catalog, clock, node } = this.parts;
    const origin = {
      publisherId: publisher.accountId,
      accountId: accountId ?? publisher.accountId,
      node,
      now: clock.now(),
      traceparent: validTraceparent(traceparent),
    };
    return inputs.map((input) => {
      const event = admit(input, origin, accounts);
      if (!isOwn) catalog?.checkBody(input);
      const routes = this.router.match(event, input.parsedBody).filter(({ key }) => key !== except);
      return { event, body: input.parsedBody, routes };
    });
  }

  private acknowledge(events: Routed[], duplicates: ReadonlySet<number>): Receipt[] {
    const { live } = this.parts;
    if (live?.isWatched) live.accepted(events.filter((_, index) => !duplicates.has(index)));
    this.counts.accepted += events.length - duplicates.size;
    this.counts.duplicates += duplicates.size;
    return events.map(({ event, routes }, index) => {
      if (duplicates.has(index)) return { id: event.id, deliveries: 0, duplicate: true };
      if (routes.length === 0) this.counts.unrouted++;
      return { id: event.id, deliveries: countSeenByPublisher(event, routes), duplicate: false };
    });
  }
}

/** Destinations that belong to an account above the publisher are none of its business. */
function countSeenByPublisher(event: EdrEvent, routes: readonly Route[]): number {
  const { accountTree } = eventSeenBy(event, event.publisherId);
  return routes.filter(
    ({ ownerId }) => ownerId === event.accountId || accountTree.includes(ownerId),
  ).length;
}
