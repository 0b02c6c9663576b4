import type { Append, Appended } from '../ports/outbox.js';
import { APPEND } from './lua/append.js';
import { identityOf, recordOf } from './records.js';
import type { Session } from './session.js';

/** No append is split, but none is added to a call that is past these. */
const MAX_EVENTS = 1000;
const MAX_BYTES = 4 * 1024 * 1024;

interface Waiting {
  append: Append;
  resolve(appended: Appended): void;
  reject(error: unknown): void;
}

/** Appends that arrive while one call is on its way share the next. */
export class Appender {
  private readonly queue: Waiting[] = [];
  private busy = false;

  constructor(private readonly session: Session) {}

  append(append: Append): Promise<Appended> {
    return this.session.inSteps(
      () =>
        new Promise((resolve, reject) => {
          this.queue.push({ append, resolve, reject });
          if (this.busy) return;
          this.busy = true;
          setImmediate(() => void this.drain());
        }),
    );
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      const batch = this.takeBatch();
      try {
        const results = await this.session.step(APPEND, argumentsOf(batch));
        results.forEach((duplicates, index) =>
          batch[index]?.resolve(duplicates === 0 ? { stale: true } : { stale: false, duplicates }),
        );
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    }
    this.busy = false;
  }

  private takeBatch(): Waiting[] {
    let count = 0;
    let events = 0;
    let bytes = 0;
    for (const { append } of this.queue) {
      if (events >= MAX_EVENTS || bytes >= MAX_BYTES) break;
      count++;
      events += append.events.length;
      for (const { event } of append.events) bytes += event.body.length;
    }
    return this.queue.splice(0, count);
  }
}

function argumentsOf(batch: readonly Waiting[]): string[] {
  const routes = new Map<string, number>();
  const facts: number[] = [];
  const records: string[] = [];
  const appends = batch.map(({ append: { events, revision, dedupeWindowMs, keepUnrouted } }) => {
    for (const { event, lanes } of events) {
      const route = JSON.stringify(lanes.length > 1 ? [...new Set(lanes)] : lanes);
      const number = routes.get(route) ?? routes.size + 1;
      routes.set(route, number);
      facts.push(number, Buffer.byteLength(event.body), Number(event.id !== event.uid));
      records.push(lanes.length > 0 || keepUnrouted ? recordOf(event, route) : identityOf(event));
    }
    return { revision, window: dedupeWindowMs, keepUnrouted, count: events.length };
  });
  const plan = `{"routes":[${[...routes.keys()].join()}],"events":[${facts.join()}],"appends":${JSON.stringify(appends)}}`;
  return [plan, ...records];
}
