import { isObject } from '../answer.js';
import type { Binding } from '../resources/backends.js';
import type { EdrClient } from '../client.js';
import { pause } from '../retry.js';
import type { LiveEvent, Subscription } from './subscription.js';
import type { JsonObject } from '../types.js';

export interface Expectation {
  /** Which events are looked at. */
  binding?: Binding | Binding[];
  /** Texts that the event's JSON must all contain. */
  lines?: string[];
  /** Whether space around each line is ignored. Default true. */
  clean?: boolean;
  /** Values that the body must have, at any depth. It may have others too. */
  body?: JsonObject;
  /** How long to wait once the action has ended. Default 1,000. */
  timeoutMs?: number;
}

export interface Miss {
  event: LiveEvent;
  /** The lines and values that it does not have. */
  lacks: string[];
}

const MOST_SHOWN = 2000;

export class EventNotSeen extends Error {
  override readonly name = 'EventNotSeen';

  constructor(
    /** What happened. `message` is this followed by `details`. */
    readonly summary: string,
    readonly nearest?: Miss,
    readonly details: string[] = nearest ? describe(nearest) : [],
  ) {
    super([summary, ...details].join('\n'));
  }
}

function describe({ event: { text }, lacks }: Miss): string[] {
  const shown = text.length > MOST_SHOWN ? `${text.slice(0, MOST_SHOWN)}...` : text;
  return [`nearest miss: ${shown}`, ...lacks.map((part) => `  lacks: ${part}`)];
}

function differences(wanted: unknown, found: unknown, path: string): string[] {
  const compareMembers = (members: object, holder: object): string[] =>
    Object.entries(members).flatMap(([key, value]) =>
      differences(value, Object.getOwnPropertyDescriptor(holder, key)?.value, `${path}.${key}`),
    );
  if (isObject(wanted) && isObject(found)) return compareMembers(wanted, found);
  if (Array.isArray(wanted) && Array.isArray(found) && wanted.length === found.length) {
    return compareMembers(wanted, found);
  }
  return wanted === found ? [] : [`${path} = ${JSON.stringify(wanted)}`];
}

/** The share of `line`, from its start, that `text` has. It ranks events that lack equally many. */
function likeness(text: string, line: string): number {
  let length = 0;
  for (let step = 2 ** Math.floor(Math.log2(line.length)); step >= 1; step /= 2) {
    const longer = length + step;
    if (longer <= line.length && text.includes(line.slice(0, longer))) length = longer;
  }
  return length / (line.length + 1);
}

class Search {
  seen = 0;
  nearest?: Miss;
  private distance = Infinity;

  constructor(private readonly wanted: Expectation) {}

  async through(events: Subscription): Promise<LiveEvent | undefined> {
    const { lines: given = [], clean = true, body = {} } = this.wanted;
    const lines = clean ? given.map((line) => line.trim()) : given;
    for await (const event of events) {
      const absent = lines.filter((line) => !event.text.includes(line));
      const lacks = [...absent, ...differences(body, event.body, 'body')];
      if (lacks.length === 0) return event;
      this.seen++;
      const alike = absent.reduce((sum, line) => sum + likeness(event.text, line), 0);
      const distance = lacks.length - alike / lacks.length;
      if (distance < this.distance) [this.distance, this.nearest] = [distance, { event, lacks }];
    }
    return undefined;
  }
}

/**
 * Subscribes, runs `action`, and answers with the first event that fits, or throws `EventNotSeen`.
 * The action's signal aborts when the search is over.
 */
export async function expectEvent(
  client: EdrClient,
  expectation: Expectation,
  action?: (searchOver: AbortSignal) => unknown,
): Promise<LiveEvent> {
  const { binding, timeoutMs = 1000 } = expectation;
  const events = client.subscribe(binding);
  const search = new Search(expectation);
  const over = new AbortController();
  const act = async (): Promise<void> => {
    await action?.(over.signal);
    await pause(timeoutMs, over.signal);
    await events.close();
  };
  try {
    await events.ready;
    const [event] = await Promise.all([search.through(events).finally(() => over.abort()), act()]);
    if (event) return event;
  } finally {
    await events.close();
  }
  const dropped = events.dropped ? `, ${events.dropped} dropped unread` : '';
  const seen = search.seen ? `${search.seen} seen` : 'none matched the binding';
  const summary = `the event did not come within ${timeoutMs} ms (${seen}${dropped})`;
  throw new EventNotSeen(summary, search.nearest);
}
