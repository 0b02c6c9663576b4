import type { Outcome } from '#sinks';
import type { Delivery } from '#store';
import type { AttemptTiming } from '../attempts.js';
import type { Policy } from '../destination.js';

export interface EndedAttempt extends AttemptTiming {
  deliveries: readonly Delivery[];
  outcomes: readonly Outcome[];
  policy: Policy;
  ordered: boolean;
  /** The deliveries went as one request, so they fail as one and are retried as one. */
  isOneRequest: boolean;
}

export interface Verdict {
  succeeded: boolean;
  /** Also if the batch was split, which adds no `failures`. */
  failed: boolean;
  /** Why deliveries were given back untried, if this node lacked descriptors or memory. */
  shortage?: string;
  /** These count deliveries. Every rejection is also a death. */
  failures: number;
  rejections: number;
  deaths: number;
}
