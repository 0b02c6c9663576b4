import type { Problems } from '#core';

/** One turn of a tenant in a worker thread. */
export interface CheckRequest {
  /** As JSON text, by event type. */
  schemas: Map<string, string>;
  events: { eventType: string; body: string }[];
  timeoutMs: number;
}

export interface CheckResponse {
  /** How many events, from the first on, satisfy their schemas. */
  passed: number;
  /** Those of the next event. With none and no event passed, the first one ran out of time. */
  problems?: Problems;
  spentMs: number;
}
