import { Forbidden, InvalidData, ROOT_PATH, Router, Screen, Unavailable } from '#core';
import { decodeText, eventSeenBy, readPublishRequest } from '#core';
import type { Clock, EdrEvent, EventInput, Logger, PublishRequest, Route } from '#core';
import type { Screened } from '#core';
import type { Outbox, Replica, Store } from '#store';
import type { AccountTree, Destinations } from '../destination.js';
import type { LiveEvents } from '../live/live-events.js';
import type { Announce } from '../service-events.js';
import type { IntakeSettings } from '../settings.js';
import type { Meter } from '../stats/meter.js';
import { admit, validTraceparent } from './admission.js';
import { Announcer } from './announcer.js';
import { Backpressure, type OverloadLimits } from './backpressure.js';
import { IntakeCounts, type IntakeTotals } from './intake-counts.js';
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
  live?: Pick<LiveEvents, 'isWatched' | 'accepted' | 'dropped'>;
  counters?: Store['counters'];
  meter?: Pick<Meter, 'published'>;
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

interface Routed extends Screened {
  routes: Route[];
}

const DEFAULT_OVERLOAD: OverloadLimits = { maxBytes: 32 * 1024 * 1024, maxWaitMs: 5000 };
/** About what an event takes up apart from its body. */
const EVENT_OVERHEAD_BYTES = 512;
const MAX_ROUTING_TRIES = 100;

/** The way in for every event: permission, screening, routing, and one commit to the outbox. */
export class Intake {
  readonly counts: IntakeCounts;
  private readonly router = new Router();
  private readonly uploads = new Uploads();
  private readonly backpressure: Backpressure;
  private readonly announcer: Announcer;
  private readonly inFlight = new Set<Promise<unknown>>();
  private compiled?: { settings: IntakeSettings; screen: Screen };
  private stopped = false;

  constructor(private readonly parts: IntakeParts) {
    const { accounts, clock, destinations, overload = DEFAULT_OVERLOAD } = parts;
    this.counts = new IntakeCounts(parts);
    this.backpressure = new Backpressure(overload, clock);
    this.announcer = new Announcer(parts, (input, except) => {
      const publisher = { accountId: accounts.masterId, recheck() {} };
      return this.commit({ publisher, inputs: [input], except, isOwn: true, checkedAt: 0 });
    });
    for (const { key } of destinations.all()) this.follow(key);
    destinations.onChange((keys) => keys.forEach((key) => this.follow(key)));
  }

  get totals(): IntakeTotals {
    return this.counts.totals;
  }

  /** Reads a publish request from its bytes, and publishes it. A batch gets a list of receipts. */
  async receive(publisher: Publisher, request: RawRequest): Promise<Receipt | Receipt[]> {
    const { accountId, traceparent } = request;
    const checkedAt = this.parts.replica.revision;
    const { inputs, isBatch } = await this.read(request);
    const receipts = await this.accept({ publisher, inputs, accountId, traceparent, checkedAt });
    return (!isBatch && receipts[0]) || receipts;
  }

  /** Reads and checks one event as a publish would, and stores nothing. */
  async rehearse(publisherId: string, request: RawRequest): Promise<Screened> {
    const { accounts, catalog, clock, node } = this.parts;
    const [input, ...more] = (await this.read(request)).inputs;
    if (!input || more.length > 0) throw InvalidData.at(ROOT_PATH, 'type', 'must be one event');
    const { accountId = publisherId } = request;
    const event = admit(input, { publisherId, accountId, node, now: clock.now() }, accounts);
    catalog?.checkBody(input);
    return this.currentScreen().apply(event, input.parsedBody, accounts.masterId);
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
      const kept = events.filter(({ drop }) => !drop);
      // Also when all were dropped: it checks the revision, and then has nothing to write or sync.
      const result = await outbox.append({
        events: kept.map(({ event, routes }) => ({ event, lanes: routes.map(({ key }) => key) })),
        // That of the check, so that a change during the check makes the append stale too.
        revision: checkedAt,
        dedupeWindowMs,
        keepUnrouted,
      });
      if (result.stale) continue;
      return this.acknowledge(events, new Set(result.duplicates.map((index) => kept[index])));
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
    const screen = this.currentScreen();
    return inputs.map((input) => {
      const admitted = admit(input, origin, accounts);
      if (!isOwn) catalog?.checkBody(input);
      const { event, body, drop } = screen.apply(admitted, input.parsedBody, accounts.masterId);
      const routes = drop ? [] : this.router.match(event, body).filter(({ key }) => key !== except);
      return { event, body, drop, routes };
    });
  }

  /** The settings are the same object until one of them changes. */
  private currentScreen(): Screen {
    const settings = this.parts.settings();
    if (this.compiled?.settings !== settings) {
      this.compiled = { settings, screen: new Screen(settings) };
    }
    return this.compiled.screen;
  }

  private acknowledge(events: Routed[], duplicates: ReadonlySet<Routed | undefined>): Receipt[] {
    const { live, meter, clock } = this.parts;
    const now = clock.now();
    if (live?.isWatched)
      this.tell(
        live,
        events.filter((each) => !duplicates.has(each)),
      );
    let accepted = 0;
    let unrouted = 0;
    const receipts = events.map((routed) => {
      const { event, routes, drop } = routed;
      const duplicate = duplicates.has(routed);
      if (drop) this.counts.addDrop(drop);
      if (drop || duplicate) return { id: event.id, deliveries: 0, duplicate };
      accepted++;
      meter?.published(event, now);
      if (routes.length === 0) unrouted++;
      return { id: event.id, deliveries: countSeenByPublisher(event, routes), duplicate };
    });
    this.counts.add('accepted', accepted);
    this.counts.add('duplicates', duplicates.size);
    this.counts.add('unrouted', unrouted);
    return receipts;
  }

  /** In runs, so that a trace sees a batch in its order. */
  private tell(live: Pick<LiveEvents, 'accepted' | 'dropped'>, events: Routed[]): void {
    let start = 0;
    events.forEach(({ drop }, index) => {
      const next = events[index + 1];
      if (next && !next.drop === !drop) return;
      live[drop ? 'dropped' : 'accepted'](events.slice(start, index + 1));
      start = index + 1;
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
