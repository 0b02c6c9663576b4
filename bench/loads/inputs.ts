/** The costly documents and events that several loads share. */

export const MEGABYTE = 1_000_000;

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, n) => n);
}

export function textEvent(characters: number, eventType = 'job'): object {
  return { event_type: eventType, body: { text: 'x'.repeat(characters) } };
}

/** Makes a record 500 times the size of its event. */
export const repeatingTemplate = { type: 'template', options: { template: '{body}'.repeat(500) } };

/** Each binding pairs 31 event types with 31 apps, which is 961 paths in an index. */
export function wideBindings(prefix: string, count = 1000): object[] {
  return range(count).map((n) => ({
    event_type: range(31).map((type) => `${prefix}.${n}.${type}`),
    app_name: range(31).map((app) => `app${app}`),
  }));
}

/** About 1 MB that parses into 333,000 objects. */
export const denseEvent = (): string =>
  `{"event_type":"job","body":{"a":[${Array<string>(333_000).fill('{}').join()}]}}`;

/** Every sixteenth character begins a false match of `slowFilter`. */
export function searchedEvent(): object {
  return { event_type: 'job', body: { text: 'abcdefghijklmnop'.repeat(MEGABYTE / 16) } };
}

/** Each condition reads all of `searchedEvent`. With `passes`, a last condition then holds. */
export function slowFilter(seed: number, conditions: number, passes: boolean): object {
  const any: object[] = range(conditions).map((n) => ({
    field: 'body.text',
    op: 'contains',
    value: `a${seed * conditions + n}`,
  }));
  return { any: passes ? [...any, { field: 'body.text', op: 'exists' }] : any };
}

export function bytesOf(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

export function batchOf(event: string, count: number): Buffer {
  return Buffer.from(`[${Array<string>(count).fill(event).join()}]`);
}
