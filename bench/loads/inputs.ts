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
