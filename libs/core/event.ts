import type { Severity, Verbosity } from './levels.js';

/** The `app_name` of the service's own events. */
export const SERVICE_APP = 'edr';

/** An accepted event. */
export interface EdrEvent {
  readonly id: string;
  /** Made by the server and unique among all events, which a producer's `id` need not be. */
  readonly uid: string;
  readonly appName: string;
  readonly appVersion?: string;
  readonly eventType?: string;
  readonly severity: Severity;
  readonly verbosity: Verbosity;
  readonly accountId: string;
  /** The account's ancestors, master first. */
  readonly accountTree: readonly string[];
  readonly publisherId: string;
  readonly node: string;
  /** Unix milliseconds. */
  readonly timestamp: number;
  readonly traceparent?: string;
  /**
   * The producer's JSON text without whitespace between tokens. It stays text because parsing
   * would round large integers and reorder numeric keys.
   */
  readonly body: string;
}

/** Seconds from year 0 to 1970. */
export const GREGORIAN_OFFSET_S = 62_167_219_200;

export function gregorianSeconds(unixMs: number): number {
  return Math.floor(unixMs / 1000) + GREGORIAN_OFFSET_S;
}

/** The event as `viewerId` may see it: without the accounts above the viewer. */
export function eventSeenBy(event: EdrEvent, viewerId: string): EdrEvent {
  const start =
    event.accountId === viewerId ? event.accountTree.length : event.accountTree.indexOf(viewerId);
  return start > 0 ? { ...event, accountTree: event.accountTree.slice(start) } : event;
}
