import { readFileSync } from 'node:fs';
import type { Received } from './receiver.js';
import type { Relay } from './relay.js';
import { eventually } from './wait.js';

/** Waits short enough that a whole episode of failure takes a fraction of a second. */
export const QUICK = {
  retry_schedule_ms: Array(10).fill(20),
  backoff_ms: 5,
  probe_interval_ms: 20,
};

/** A backend that gets the events of the app of its own name, so tests can share a server. */
export function backend(name: string, type: string, options: object, delivery: object = {}) {
  return { name, type, options, bindings: [{ app_name: name }], delivery };
}

export function httpBackend(name: string, url: string, delivery?: object, options?: object) {
  return backend(name, 'http', { url, ...options }, delivery);
}

export function range(count: number, from = 0) {
  return Array.from({ length: count }, (_, index) => from + index);
}

/** Events of one app whose bodies are `{n}`. */
export function numbered(app: string, count: number, from = 0) {
  return range(count, from).map((n) => ({ app_name: app, body: { n } }));
}

/** Like `numbered`, with 3 KB of text in each. */
export function bulky(app: string, count: number, from = 0) {
  const text = 'x'.repeat(3000);
  return range(count, from).map((n) => ({ app_name: app, body: { n, text } }));
}

export const numberOf = ({ text }: Pick<Received, 'text'>): number => JSON.parse(text).body.n;

export const sorted = (numbers: Iterable<number>) => [...numbers].sort((a, b) => a - b);

export function linesOf(path: string) {
  return readFileSync(path, 'utf8').split('\n').slice(0, -1);
}

export const numbersIn = (path: string) => linesOf(path).map((text) => numberOf({ text }));

/** Waits for a backend's status to hold `expected`, and checks that its counts balance. */
export function statusBecomes(relay: Relay, name: string, expected: object) {
  return eventually(async () => {
    const status = await relay.status(name);
    expect(status).toMatchObject(expected);
    expect(status.matched).toBe(status.delivered + status.pending + status.dead + status.discarded);
    return status;
  });
}
