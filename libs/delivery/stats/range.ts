import { InvalidData } from '#core';
import { DAY_MS, HOURS, HOUR_MS, MINUTES, MINUTE_MS, oldestKept, type Tier } from './series.js';
import { floorTo } from './tally.js';

const MAX_POINTS = 1500;
const MAX_DEFAULT_POINTS = 300;
const DEFAULT_STEPS_MS = [MINUTE_MS, 5 * MINUTE_MS, 15 * MINUTE_MS, HOUR_MS, 6 * HOUR_MS];
const UNITS_MS: Record<string, number> = { '': 1000, s: 1000, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS };

export interface RangeRequest {
  since?: number;
  until?: number;
  /** Seconds, or a number with `m`, `h` or `d`. */
  step?: string;
}

/** Whole steps. `until` is the end of the last. */
export interface Range {
  since: number;
  until: number;
  stepMs: number;
  tier: Tier;
}

export function rangeOf(request: RangeRequest, now: number): Range {
  const { until: last = now, since: first = last - HOUR_MS, step } = request;
  if (first > last) throw InvalidData.at('since', 'maximum', 'must not be later than until');
  const hasMinutes = first >= oldestKept(MINUTES, now);
  const suits = (ms: number): boolean =>
    (hasMinutes || ms >= HOUR_MS) && (last - first) / ms <= MAX_DEFAULT_POINTS;
  const stepMs = step ? readStep(step) : (DEFAULT_STEPS_MS.find(suits) ?? DAY_MS);
  const tier = stepMs % HOUR_MS === 0 ? HOURS : MINUTES;
  if (tier === MINUTES && !hasMinutes) {
    throw InvalidData.at('step', 'minimum', 'must be whole hours for times more than a day ago');
  }
  const since = floorTo(first, stepMs);
  const until = floorTo(last, stepMs) + stepMs;
  if ((until - since) / stepMs > MAX_POINTS) {
    const advice = `gives more than ${MAX_POINTS} points; choose a longer step or a later since`;
    throw InvalidData.at('step', 'minimum', advice);
  }
  return { since, until, stepMs, tier };
}

function readStep(text: string): number {
  const [, amount, unit = ''] = /^(\d{1,7})([smhd]?)$/.exec(text.trim().toLowerCase()) ?? [];
  const ms = Number(amount) * (UNITS_MS[unit] ?? NaN);
  if (ms > 0 && ms <= 31 * DAY_MS && ms % MINUTE_MS === 0) return ms;
  throw InvalidData.at('step', 'format', 'must be whole minutes up to 31d, such as 300, 5m or 1h');
}
