import type { Policy } from '../destination.js';

export const TOO_MANY_FAILURES = 'too many failed attempts';
export const GONE = 'the receiver answered 410 Gone';

const MAX_BACKOFF_FACTOR = 16;
const MAX_PROBE_FACTOR = 30;
const MAX_RETRY_AFTER_MS = 3_600_000;

/** Waits are derived from these steady times and the policy, so a changed policy applies at once. */
export interface Health {
  readonly failureCount: number;
  readonly lastCountedAt: number;
  readonly lastFailureAt: number;
  /** The success that last reset the count. */
  readonly lastSuccessAt: number;
  /** The end of a pause that the receiver asked for. */
  readonly retryAfter: number;
  readonly lastError?: { readonly message: string; readonly at: number };
  /** The lane's count when its backlog passed a limit. Set until that episode is over. */
  readonly expiredAt?: { readonly delivered: number };
  readonly disabled?: {
    readonly reason: string;
    readonly probes: number;
    /** When the wait for the next probe began. */
    readonly waitingSince: number;
    /** A person asked for a probe, which has not ended yet. */
    readonly isProbeRequested?: boolean;
  };
}

export const HEALTHY: Health = {
  failureCount: 0,
  lastCountedAt: 0,
  lastFailureAt: 0,
  lastSuccessAt: 0,
  retryAfter: 0,
};

export interface Failure {
  startedAt: number;
  at: number;
  reason: string;
  /** False if the event, rather than the destination, looks like the problem. */
  blamesDestination: boolean;
  isProbe: boolean;
  retryAfterMs?: number;
  gone?: boolean;
}

/** Attempts that were in flight together count as one failure. */
export function counts(health: Health, failure: Failure): boolean {
  return failure.blamesDestination && !health.disabled && failure.startedAt > health.lastCountedAt;
}

export function afterFailure(health: Health, failure: Failure, policy: Policy): Health {
  const { at, retryAfterMs = 0 } = failure;
  const counted = counts(health, failure);
  const failureCount = health.failureCount + (counted ? 1 : 0);
  const askedUntil = retryAfterMs > 0 ? at + Math.min(retryAfterMs, MAX_RETRY_AFTER_MS) : 0;

  let { disabled } = health;
  if (failure.gone && !policy.disable_disabler) {
    disabled = { reason: GONE, probes: 0, waitingSince: at };
  } else if (disabled?.isProbeRequested && failure.isProbe) {
    disabled = { ...disabled, isProbeRequested: undefined };
  } else if (disabled && failure.isProbe) {
    disabled = { ...disabled, probes: disabled.probes + 1, waitingSince: at };
  } else if (counted && failureCount >= policy.attempt_failure_count && !policy.disable_disabler) {
    disabled = { reason: TOO_MANY_FAILURES, probes: 0, waitingSince: at };
  }

  return {
    ...withError(health, failure.reason, at),
    failureCount,
    lastCountedAt: counted ? at : health.lastCountedAt,
    lastFailureAt: at,
    retryAfter: Math.max(health.retryAfter, askedUntil),
    disabled,
  };
}

export function afterSuccess(health: Health, at: number): Health {
  if (health.disabled?.isProbeRequested) return { ...enabledByHand(health), lastSuccessAt: at };
  // After a 410 this can only be an attempt that was already in flight.
  if (health.disabled?.reason === GONE) return health;
  return { ...health, failureCount: 0, lastSuccessAt: at, disabled: undefined };
}

export function withError(health: Health, message: string, at: number): Health {
  return { ...health, lastError: { message, at } };
}

export function withoutFailures(health: Health): Health {
  return { ...health, failureCount: 0 };
}

export function enabledByHand(health: Health): Health {
  return { ...health, failureCount: 0, retryAfter: 0, disabled: undefined };
}

export function withProbeRequest(health: Health, isProbeRequested: boolean): Health {
  return { ...health, disabled: health.disabled && { ...health.disabled, isProbeRequested } };
}

/** The old output's error no longer applies, and the new one deserves a probe at once. */
export function afterNewOutput(health: Health): Health {
  return { ...probingNow(health), lastError: undefined, retryAfter: 0 };
}

/** The delivery that was failing is out of the way. */
export function afterSkip(health: Health): Health {
  return health.disabled ? probingNow(health) : withoutFailures(health);
}

function probingNow(health: Health): Health {
  return {
    ...health,
    disabled: health.disabled && { ...health.disabled, probes: 0, waitingSince: 0 },
  };
}

/** How a lane may send, and from when. */
export interface Gate {
  /** `closed` lasts until a person enables the destination. */
  pace: 'full' | 'single' | 'probe' | 'closed';
  from: number;
}

export function gateOf(health: Health, policy: Policy): Gate {
  const { disabled, failureCount, retryAfter } = health;
  if (disabled) {
    if (disabled.isProbeRequested) return { pace: 'probe', from: 0 };
    if (disabled.reason === GONE || !policy.auto_recover) return { pace: 'closed', from: Infinity };
    const wait = policy.probe_interval_ms * Math.min(2 ** disabled.probes, MAX_PROBE_FACTOR);
    return { pace: 'probe', from: Math.max(disabled.waitingSince + wait, retryAfter) };
  }
  if (failureCount < 2) return { pace: 'full', from: retryAfter };
  const pause = policy.backoff_ms * Math.min(2 ** (failureCount - 2), MAX_BACKOFF_FACTOR);
  return { pace: 'single', from: Math.max(health.lastCountedAt + pause, retryAfter) };
}
