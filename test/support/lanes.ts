import { randomId, type EdrEvent } from '#core';
import type { Append, ClaimRequest, Delivery, Progress, RetentionRules, Store } from '#store';
import { storedBytesOf } from '#store';
import { anEvent } from './events.js';

export const HOUR = 3_600_000;

export function append(store: Store, events: EdrEvent[], lanes: string[], more?: Partial<Append>) {
  return store.outbox.append({
    events: events.map((event) => ({ event, lanes })),
    revision: 0,
    dedupeWindowMs: HOUR,
    keepUnrouted: false,
    ...more,
  });
}

/** The `n` of each event's body. */
export function numbers(holders: readonly { event: EdrEvent }[]): number[] {
  return holders.map(({ event }) => JSON.parse(event.body).n);
}

export function range(first: number, last: number) {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** What the events with these numbers count as, when a `TestLane` adds them. */
export function storedBytes(...numbers: number[]) {
  return numbers.reduce((sum, n) => sum + storedBytesOf(anEvent({ body: `{"n":${n}}` })), 0);
}

/** One lane of a store, with events that are numbered from 1. */
export class TestLane {
  private last = 0;

  constructor(
    public store: Store,
    readonly name = randomId(),
  ) {}

  async add(count: number, fields: Partial<EdrEvent> = {}) {
    const events = range(1, count).map(() => anEvent({ body: `{"n":${++this.last}}`, ...fields }));
    await append(this.store, events, [this.name]);
    return this;
  }

  async claim(limit = 10_000, more?: Partial<ClaimRequest>) {
    const request = { limit, maxBytes: 1e9, ordered: false, ...more };
    return (await this.store.outbox.claim(this.name, request)).deliveries;
  }

  deliver(deliveries: Delivery[]) {
    return this.settle(deliveries, { as: 'delivered' });
  }

  release(deliveries: Delivery[]) {
    return this.settle(deliveries, { as: 'released' });
  }

  retry(deliveries: Delivery[], dueAt: number, progress: Progress = { tries: 1 }) {
    return this.settle(deliveries, { as: 'retry', dueAt, progress });
  }

  bury(deliveries: Delivery[], progress: Progress = { tries: 1 }) {
    return this.settle(deliveries, { as: 'dead', progress });
  }

  counts() {
    return this.store.outbox.counts(this.name);
  }

  async dead() {
    return (await this.store.deadLetters.list(this.name, { limit: 10_000 })).items;
  }

  private settle(deliveries: Delivery[], outcome) {
    const settlements = deliveries.map(({ id }) => ({ id, ...outcome }));
    return this.store.outbox.settle(this.name, settlements);
  }
}

/** Rules that remove nothing, but for `changes`. */
export function retentionRules(changes: Partial<RetentionRules> = {}): RetentionRules {
  const history = { prefix: 'attempts/', before: 0 };
  return {
    eventsBefore: 0,
    idsBefore: 0,
    deadLettersBefore: 0,
    history,
    maxBytes: 1e12,
    ...changes,
  };
}

/** Runs retention until it has no more to do, and answers with the number of steps. */
export async function sweep(store: Store, changes?: Partial<RetentionRules>) {
  let steps = 1;
  while (await store.retention.step(retentionRules(changes))) steps++;
  return steps;
}
