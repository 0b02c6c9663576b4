import { Forbidden, InvalidData, OPERATOR, ROOT_PATH, Router, Screen, Unavailable } from '#core';
import { readPublishRequestInSteps, tenantOf } from '#core';
import type { Clock, EdrEvent, EventInput, Logger, NodeResources, Screened, Steps } from '#core';
import type { PublishRequest } from '#core';
import type { Outbox, Replica, Store } from '#store';
import type { AccountTree, Destinations } from '../destination.js';
import type { LiveEvents } from '../live/live-events.js';
import type { Announce } from '../service-events.js';
import type { IntakeSettings } from '../settings.js';
import type { Meter } from '../stats/meter.js';
import { admit, validTraceparent } from './admission.js';
import { Announcer } from './announcer.js';
import { BatchRouting, type RoutedEvent } from './batch-routing.js';
import { IntakeCounts } from './intake-counts.js';
import type { PublishLimits } from './publish-limits.js';
import { bytesOfInputs, readPublish, type SizedRequest } from './publish-reader.js';
import type { RequestBody } from './request-body.js';
import { RequestMemory } from './request-memory.js';

export interface IntakeParts {
  outbox: Pick<Outbox, 'append'>;
  replica: Pick<Replica, 'revision' | 'sync'>;
  destinations: Destinations;
  accounts: AccountTree;
  resources: NodeResources;
  /** Throws or rejects with `InvalidData` for a body that its type does not allow. */
  catalog?: {
    checkBodies(inputs: readonly EventInput[], tenantId: string): Promise<void> | undefined;
  };
  limits?: PublishLimits;
  /** Throws if the tenant may not add this many bytes to the store. */
  storeQuota?: { admit(tenantId: string, bytes: number): void };
  live?: Pick<LiveEvents, 'isWatched' | 'published'>;
  counters?: Store['counters'];
  meter?: Pick<Meter, 'published'>;
  settings: () => IntakeSettings;
  clock: Clock;
  logger: Logger;
  node: string;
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

/** A request whose memory its caller has reserved. */
export interface TextRequest extends PublishOptions {
  text: string;
}

export interface Receipt {
  id: string;
  deliveries: number;
  duplicate: boolean;
}

interface Publication extends PublishOptions {
  publisher: Publisher;
  inputs: readonly EventInput[];
  /** What the inputs keep alive, and the reservation for it. The service's own events have none. */
  bytes: number;
  memory?: RequestMemory;
  /** The revision at which the publisher's credentials were last known to be good. */
  checkedAt: number;
  /** The key of a destination that must not get the events. */
  except?: string;
  /** The service's own events are held to no schema. */
  isOwn?: boolean;
}

/** What routing may add to a request's memory before it asks for more. */
const FIRST_ROUTING_BYTES = 4 * 1024;
const EVENTS_A_STEP = 256;
/** About what a delivery takes up in the store. */
const DELIVERY_BYTES = 128;

/** The way in for every event: permission, screening, routing, and one append to the outbox. */
export class Intake {
  readonly counts: IntakeCounts;
  private readonly router: Router;
  private readonly announcer: Announcer;
  private readonly inFlight = new Set<Promise<unknown>>();
  private compiled?: { settings: IntakeSettings; screen: Screen };
  private stopped = false;

  constructor(private readonly parts: IntakeParts) {
    const { accounts, destinations, resources } = parts;
    this.counts = new IntakeCounts(parts);
    this.router = new Router(resources.scheduler);
    this.announcer = new Announcer(parts, (input, except) => {
      const publisher = { accountId: accounts.masterId, recheck() {} };
      const inputs = [input];
      const bytes = bytesOfInputs(inputs);
      return this.commit({ publisher, inputs, bytes, except, isOwn: true, checkedAt: 0 });
    });
    for (const { key } of destinations.all()) this.follow(key);
    destinations.onChange((keys) => keys.forEach((key) => this.follow(key)));
  }

  /** Reads a publish request from its bytes, and publishes it. A batch gets a list of receipts. */
  receive(publisher: Publisher, request: RawRequest): Promise<Receipt | Receipt[]> {
    const { accountId, traceparent } = request;
    const checkedAt = this.parts.replica.revision;
    const tenantId = this.tenantOf(accountId ?? publisher.accountId);
    return this.withMemory(tenantId, async (memory) => {
      const { inputs, isBatch, bytes } = await this.read(tenantId, request, memory);
      const publication = { publisher, inputs, bytes, memory, accountId, traceparent, checkedAt };
      const receipts = await this.accept(publication);
      return (!isBatch && receipts[0]) || receipts;
    });
  }

  /** Accepts all the events or none, and resolves once they are safe in the store. */
  publish(
    publisher: Publisher,
    inputs: readonly EventInput[],
    options: PublishOptions = {},
  ): Promise<Receipt[]> {
    const checkedAt = this.parts.replica.revision;
    const bytes = bytesOfInputs(inputs);
    return this.withMemory(this.tenantOf(publisher.accountId), async (memory) => {
      const room = memory.growTo(bytes);
      if (room) await room;
      return this.accept({ ...options, publisher, inputs, bytes, memory, checkedAt });
    });
  }

  /** Reads and checks one event as a publish would, and stores nothing. `examine` runs in turn. */
  async rehearse<T>(
    publisherId: string,
    request: RawRequest | TextRequest,
    examine: (screened: Screened) => Steps<T>,
  ): Promise<T> {
    const { accounts, catalog, clock, node, resources, settings } = this.parts;
    const { scheduler } = resources;
    const { accountId = publisherId } = request;
    const tenantId = this.tenantOf(publisherId);
    const check = async ({ inputs }: PublishRequest): Promise<T> => {
      const [input] = inputs;
      if (!input || inputs.length > 1) throw InvalidData.at(ROOT_PATH, 'type', 'must be one event');
      const event = admit(input, { publisherId, accountId, node, now: clock.now() }, accounts);
      await catalog?.checkBodies(inputs, tenantId);
      const screening = this.currentScreen().apply(event, accounts.masterId);
      return scheduler.run(tenantId, examine(await scheduler.run(tenantId, screening)));
    };
    return 'text' in request
      ? check(await scheduler.run(tenantId, readPublishRequestInSteps(request.text, settings())))
      : this.withMemory(tenantId, async (memory) =>
          check(await this.read(tenantId, request, memory)),
        );
  }

  /** Overload does not hold it up, and it works after `stop`, while deliveries are ending. */
  readonly announce: Announce = (announcement) => this.track(this.announcer.send(announcement));

  /** Rejects new publishes, and waits for those in flight. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.announcer.stopRetrying();
    await Promise.allSettled(this.inFlight);
  }

  private async withMemory<T>(
    tenantId: string,
    work: (memory: RequestMemory) => Promise<T>,
  ): Promise<T> {
    const admitted = RequestMemory.admit(this.parts.resources, tenantId);
    const memory = admitted instanceof Promise ? await admitted : admitted;
    try {
      return await work(memory);
    } finally {
      memory.release();
    }
  }

  private read(
    tenantId: string,
    request: RawRequest,
    memory: RequestMemory,
  ): Promise<SizedRequest> {
    const { resources, settings } = this.parts;
    return readPublish(request, {
      tenantId,
      memory,
      scheduler: resources.scheduler,
      limits: settings(),
    });
  }

  private follow(key: string): void {
    const destination = this.parts.destinations.get(key);
    if (destination?.enabled) this.router.set(destination);
    else this.router.delete(key);
  }

  private accept(publication: Publication): Promise<Receipt[]> {
    const { publisher, inputs } = publication;
    if (this.stopped) return Promise.reject(new Unavailable('this node is stopping; try again'));
    if (inputs.length === 0) return Promise.resolve([]);
    const turn = this.parts.limits?.take(publisher.accountId, inputs.length);
    return this.track(turn ? turn.then(() => this.commit(publication)) : this.commit(publication));
  }

  private track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.inFlight.delete(work);
    this.inFlight.add(work);
    work.then(forget, forget);
    return work;
  }

  /**
   * A publish must see every change that was acknowledged before it began. The first try takes
   * this node to know them, which the store checks. The second makes sure, and so needs no check:
   * otherwise a tenant that keeps changing its configuration could keep every publish from ending.
   */
  private async commit(publication: Publication): Promise<Receipt[]> {
    const { replica } = this.parts;
    const { revision } = replica;
    try {
      const receipts = await this.tryCommit(publication, revision);
      if (receipts) return receipts;
      await replica.sync();
    } catch (error) {
      // Another node may have just made the account, or changed the schema.
      if (!(error instanceof Forbidden || error instanceof InvalidData)) throw error;
      await replica.sync();
      if (replica.revision === revision) throw error;
    }
    const receipts = await this.tryCommit(publication);
    if (!receipts) throw new Error('the store found an append stale that named no revision');
    return receipts;
  }

  /** Resolves with nothing if the store is no longer at `revision`. */
  private async tryCommit(
    publication: Publication,
    revision?: number,
  ): Promise<Receipt[] | undefined> {
    const { outbox, replica, resources, catalog, storeQuota, settings } = this.parts;
    const { publisher, inputs, checkedAt, isOwn, bytes, memory } = publication;
    if (checkedAt !== replica.revision) await publisher.recheck();

    const publisherTenantId = this.tenantOf(publisher.accountId);
    const admitting = resources.scheduler.run(publisherTenantId, this.admitAll(publication));
    const events = admitting instanceof Promise ? await admitting : admitting;
    const tenantId = publisherTenantId === OPERATOR ? this.soleTenantOf(events) : publisherTenantId;
    const moving = memory?.moveTo(tenantId);
    if (moving) await moving;
    const checking = isOwn ? undefined : catalog?.checkBodies(inputs, tenantId);
    if (checking) await checking;
    const { routed, deliveries } = await this.route(tenantId, events, publication);
    if (publisherTenantId !== OPERATOR)
      storeQuota?.admit(tenantId, bytes / 2 + deliveries * DELIVERY_BYTES);

    const { dedupe_window_ms: dedupeWindowMs, keep_unrouted: keepUnrouted } = settings();
    const kept = routed.filter(({ drop }) => !drop);
    // Also when all were dropped: it checks the revision, and then has nothing to write or sync.
    const result = await outbox.append({
      events: kept,
      tenantId,
      revision,
      dedupeWindowMs,
      keepUnrouted,
      isOwn,
    });
    if (result.stale) return undefined;

    const duplicates = new Set(result.duplicates.map((index) => kept[index]));
    this.tellLive(tenantId, routed, duplicates, bytes);
    return this.acknowledge(routed, duplicates);
  }

  private *admitAll({ publisher, inputs, accountId, traceparent }: Publication): Steps<EdrEvent[]> {
    const { accounts, clock, node } = this.parts;
    const origin = {
      publisherId: publisher.accountId,
      accountId: accountId ?? publisher.accountId,
      node,
      now: clock.now(),
      traceparent: validTraceparent(traceparent),
    };
    const events: EdrEvent[] = [];
    for (const input of inputs) {
      if (events.push(admit(input, origin, accounts)) % EVENTS_A_STEP === 0) yield;
    }
    return events;
  }

  private async route(
    tenantId: string,
    events: readonly EdrEvent[],
    { except, bytes, memory }: Publication,
  ): Promise<BatchRouting> {
    const { accounts, resources, settings } = this.parts;
    const routing = new BatchRouting(events, {
      router: this.router,
      screen: this.currentScreen(),
      masterId: accounts.masterId,
      except,
      maxDeliveries: settings().max_batch_deliveries,
    });
    for (let room = FIRST_ROUTING_BYTES; ; room = routing.bytes * 2) {
      const growing = memory?.growTo(bytes + room);
      if (growing) await growing;
      const running = resources.scheduler.run(tenantId, routing.advance(room));
      if (running) await running;
      if (routing.isDone) return routing;
    }
  }

  private tenantOf(accountId: string): string {
    return tenantOf(accountId, this.parts.accounts.ancestors(accountId));
  }

  /** The cost of an event lies in its tenant's configuration, whoever publishes it. */
  private soleTenantOf(events: readonly EdrEvent[]): string {
    const firstId = events[0]?.accountId ?? '';
    const tenantId = this.tenantOf(firstId);
    const isOfIt = ({ accountId }: EdrEvent): boolean =>
      accountId === firstId || this.tenantOf(accountId) === tenantId;
    return events.every(isOfIt) ? tenantId : OPERATOR;
  }

  /** The settings are the same object until one of them changes. */
  private currentScreen(): Screen {
    const settings = this.parts.settings();
    if (this.compiled?.settings !== settings) {
      this.compiled = { settings, screen: new Screen(settings) };
    }
    return this.compiled.screen;
  }

  private tellLive(
    tenantId: string,
    routed: RoutedEvent[],
    duplicates: ReadonlySet<RoutedEvent | undefined>,
    bytes: number,
  ): void {
    const { live } = this.parts;
    if (!live?.isWatched) return;
    const items = routed
      .filter((each) => !duplicates.has(each))
      .map(({ event, drop }) => ({ event, isDropped: drop !== undefined }));
    live.published(tenantId, items, bytes);
  }

  private acknowledge(
    routed: RoutedEvent[],
    duplicates: ReadonlySet<RoutedEvent | undefined>,
  ): Receipt[] {
    const { meter, clock } = this.parts;
    const now = clock.now();
    let accepted = 0;
    let unrouted = 0;
    const receipts = routed.map((each) => {
      const { event, lanes, visibleLanes, drop } = each;
      const duplicate = duplicates.has(each);
      if (drop) this.counts.addDrop(drop);
      if (drop || duplicate) return { id: event.id, deliveries: 0, duplicate };
      accepted++;
      meter?.published(event, now);
      if (lanes.length === 0) unrouted++;
      return { id: event.id, deliveries: visibleLanes, duplicate };
    });
    this.counts.add('accepted', accepted);
    this.counts.add('duplicates', duplicates.size);
    this.counts.add('unrouted', unrouted);
    return receipts;
  }
}
