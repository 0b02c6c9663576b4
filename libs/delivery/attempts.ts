import { gregorianSeconds, jsonString, sortableId, type EdrEvent } from '#core';
import type { Outcome } from '#sinks';

export const ATTEMPTS_PREFIX = 'attempts/';

/** An attempt as the history keeps it: short, since there is one for every delivery. */
interface StoredAttempt {
  id: string;
  event: string;
  /** Only where it differs from the event's id. */
  uid?: string;
  at: number;
  ms: number;
  try: number;
  left: number;
  code?: number;
  /** Present on failures only. */
  reason?: string;
  body?: string;
  probe?: true;
}

export interface Attempt {
  id: string;
  event_id: string;
  hook_id: string;
  result: 'success' | 'failure';
  reason: string | null;
  try: number;
  retries_left: number;
  probe: boolean;
  timestamp: number;
  time: string;
  duration_ms: number;
  resp_status_code: number | null;
  resp_body: string | null;
  client_error: string | null;
}

export interface AttemptTiming {
  /** These two are in steady time. */
  startedAt: number;
  endedAt: number;
  /** When it started, by the wall clock. */
  time: number;
  isProbe: boolean;
}

export function encodeAttempt(
  event: EdrEvent,
  outcome: Outcome,
  { startedAt, endedAt, time, isProbe }: AttemptTiming,
  tries: { made: number; left: number },
): string {
  const ms = endedAt - startedAt;
  // A `StoredAttempt`, joined by hand because `JSON.stringify` is slow for this.
  let text =
    `{"id":"${sortableId(time + ms)}","event":${jsonString(event.id)},"at":${time}` +
    `,"ms":${ms},"try":${tries.made},"left":${tries.left}`;
  if (event.uid !== event.id) text += `,"uid":${jsonString(event.uid)}`;
  if (outcome.result !== 'rejected' && outcome.statusCode) text += `,"code":${outcome.statusCode}`;
  if (outcome.result !== 'delivered') text += `,"reason":${jsonString(outcome.reason)}`;
  if (outcome.result === 'failed' && outcome.responseBody !== undefined) {
    text += `,"body":${jsonString(outcome.responseBody)}`;
  }
  return isProbe ? `${text},"probe":true}` : `${text}}`;
}

/** By the event's `uid`, because two accounts may have chosen one id. */
export function isAttemptAt(text: string, uid: string): boolean {
  if (!text.includes(uid)) return false;
  const stored = JSON.parse(text) as StoredAttempt;
  return (stored.uid ?? stored.event) === uid;
}

export function decodeAttempt(text: string, hookId: string): Attempt {
  // Only `encodeAttempt` writes these streams.
  const stored = JSON.parse(text) as StoredAttempt;
  const reason = stored.reason ?? null;
  return {
    id: stored.id,
    event_id: stored.event,
    hook_id: hookId,
    result: reason === null ? 'success' : 'failure',
    reason,
    try: stored.try,
    retries_left: stored.left,
    probe: stored.probe ?? false,
    timestamp: gregorianSeconds(stored.at),
    time: new Date(stored.at).toISOString(),
    duration_ms: stored.ms,
    resp_status_code: stored.code ?? null,
    resp_body: stored.body ?? null,
    client_error: stored.code === undefined ? reason : null,
  };
}
