import { GREGORIAN_OFFSET_S } from './event.js';

const RFC_3339 =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d):(\d\d):(\d\d)(?:[.,](\d+))? ?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?$/i;
const DECIMAL = /^\d+(\.\d+)?$/;

/** Gregorian seconds reach this in the year 3168, and Unix milliseconds passed it in 1973. */
const FIRST_MILLISECONDS = 1e11;
// Outside these years a time has no RFC 3339 form.
const EARLIEST_MS = -GREGORIAN_OFFSET_S * 1000;
const LATEST_MS = Date.UTC(10_000, 0) - 1;

/** Unix milliseconds, from RFC 3339, Unix seconds, Unix milliseconds or Gregorian seconds. */
export function readTimestamp(value: string | number): number | undefined {
  const ms = typeof value === 'number' ? fromNumber(value) : fromText(value.trim());
  return ms >= EARLIEST_MS && ms <= LATEST_MS ? ms : undefined;
}

function fromNumber(value: number): number {
  if (value >= FIRST_MILLISECONDS) return Math.floor(value);
  return Math.round((value >= GREGORIAN_OFFSET_S ? value - GREGORIAN_OFFSET_S : value) * 1000);
}

function fromText(text: string): number {
  const match = RFC_3339.exec(text);
  if (!match) return DECIMAL.test(text) ? fromNumber(Number(text)) : NaN;
  const [, date = '', hour, minute, second, fraction = '', sign, zoneHours, zoneMinutes] = match;
  const midnight = Date.parse(date);
  // `Date.parse` takes 30 February for a day in March.
  if (new Date(midnight).getUTCDate() !== Number(date.slice(-2))) return NaN;
  const zone = (sign === '-' ? -1 : 1) * (upTo(23, zoneHours) * 60 + upTo(59, zoneMinutes));
  const minutes = upTo(23, hour) * 60 + upTo(59, minute) - zone;
  const ms = Number(fraction.slice(0, 3).padEnd(3, '0'));
  return midnight + (minutes * 60 + upTo(60, second)) * 1000 + ms;
}

function upTo(most: number, digits = '0'): number {
  return Number(digits) <= most ? Number(digits) : NaN;
}
