import { Router, errorMessage, type Binding, type Cancel, type EdrEvent } from '#core';
import type { LiveBatch } from '#store';
import { Audience, type AudienceParts } from './audience.js';

/** Of events on their way to other nodes. Past it they are left out, and no publish waits. */
const MAX_UNSENT_BYTES = 32 * 1024 * 1024;
const EVENT_OVERHEAD_BYTES = 512;

export interface LiveOptions {
  /** Also hear of the events that were given to `dropped`. */
  withDropped?: boolean;
}

export interface LiveEvent {
  event: EdrEvent;
  /** The body, parsed. */
  body: unknown;
}

interface Subscription extends LiveOptions {
  listener: (event: EdrEvent) => void;
}

/** Events as they happen, from every node. Nothing is stored or sent again. */
export class LiveEvents {
  private readonly router = new Router();
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly audience: Audience;
  private lastKey = 0;
  private unsentBytes = 0;
  private isFailing = false;
  private hearing: Promise<void> = Promise.resolve();

  constructor(private readonly parts: AudienceParts) {
    this.audience = new Audience(parts, (batch) => {
      this.hearing = this.hearing.then(() => this.hear(batch));
    });
  }

  /** False while nobody listens on any node, and then there is no need to tell of events. */
  get isWatched(): boolean {
    return this.subscriptions.size > 0 || this.audience.peers.length > 0;
  }

  /**
   * Once it has resolved, `listener` hears of each matching event in the owner's subtree. It runs
   * on the publish path, so it must be quick. Events come whole: trim them with `eventSeenBy`.
   */
  async subscribe(
    ownerId: string,
    bindings: readonly Binding[],
    listener: (event: EdrEvent) => void,
    options: LiveOptions = {},
  ): Promise<Cancel> {
    const key = String(++this.lastKey);
    this.router.set(key, ownerId, bindings);
    const release = await this.audience.hold().catch((error: unknown) => {
      this.router.delete(key);
      throw error;
    });
    this.subscriptions.set(key, { ...options, listener });
    return () => {
      if (!this.subscriptions.delete(key)) return;
      this.router.delete(key);
      release();
    };
  }

  /** Tells of events that were committed. It never throws or waits. */
  accepted(events: readonly LiveEvent[]): void {
    this.spread(events, false);
  }

  /** Tells the subscribers `withDropped` of events that were turned away. Redact them first. */
  dropped(events: readonly LiveEvent[]): void {
    this.spread(events, true);
  }

  stop(): Promise<void> {
    return this.audience.stop();
  }

  private spread(events: readonly LiveEvent[], dropped: boolean): void {
    if (events.length > 0 && this.audience.peers.length > 0) {
      const { revision } = this.parts.replica;
      void this.send({ revision, dropped, events: events.map(({ event }) => event) });
    }
    if (this.subscriptions.size === 0) return;
    for (const { event, body } of events) this.tell(event, body, dropped);
  }

  private async send(batch: LiveBatch): Promise<void> {
    if (this.unsentBytes > MAX_UNSENT_BYTES) return this.missed('the store is too slow');
    const bytes = batch.events.reduce((sum, it) => sum + it.body.length + EVENT_OVERHEAD_BYTES, 0);
    this.unsentBytes += bytes;
    try {
      await this.parts.broadcast.send(this.audience.peers, batch);
      this.isFailing = false;
    } catch (error) {
      this.missed(errorMessage(error));
    } finally {
      this.unsentBytes -= bytes;
    }
  }

  private async hear({ revision, events, dropped }: LiveBatch): Promise<void> {
    const { replica } = this.parts;
    if (this.subscriptions.size === 0) return;
    try {
      // A credential that was revoked before the publish must be gone before its events come.
      if (replica.revision < revision) await replica.sync();
      for (const event of events) this.tell(event, JSON.parse(event.body), dropped);
    } catch (error) {
      this.missed(errorMessage(error));
    }
  }

  private tell(event: EdrEvent, body: unknown, dropped: boolean): void {
    for (const { key } of this.router.match(event, body)) {
      const subscription = this.subscriptions.get(key);
      if (!subscription || (dropped && !subscription.withDropped)) continue;
      try {
        subscription.listener(event);
      } catch (error) {
        this.parts.logger.error({ error: errorMessage(error) }, 'a live listener failed');
      }
    }
  }

  private missed(reason: string): void {
    if (!this.isFailing) this.parts.logger.warn({ reason }, 'live events were lost between nodes');
    this.isFailing = true;
  }
}
