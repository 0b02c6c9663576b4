import { readTimestamp } from '#core';
import { BadRecord } from './records.js';

export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const CLOCK =
  /(?:^|,? (?:at )?|[t:_])(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)?(?: ?([ap])m)?(?: ?(?:z|utc|gmt))?(?: ?([+-]\d\d(?::?\d\d)?)(?: [a-z]{3,5}| \([a-z ]+\))?)?(?= \d{4}$|$)/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)(z|[+-]\d{4})?)?$/;
/** A number outside 1973 to 2200 is more likely a duration or a spreadsheet's day than a time. */
const [EARLIEST_MS, LATEST_MS] = [1e11, Date.UTC(2200, 0)];

const shown = (value: unknown): string => JSON.stringify(value).slice(0, 80);
const two = (value: string | number): string => String(value).padStart(2, '0');

function fromNumber(value: number): number | undefined {
  const ms = readTimestamp(value >= 1e17 ? value / 1e6 : value >= 1e14 ? value / 1e3 : value);
  return ms !== undefined && ms >= EARLIEST_MS && ms < LATEST_MS ? ms : undefined;
}

/** The day as `2026-01-02`. `order` is asked only where day and month could be swapped. */
function dayOf(text: string, order: () => DateOrder): string | undefined {
  const parts = text.replace(/(\d)(?:st|nd|rd|th)\b/, '$1').split(/[ ,./-]+/);
  const [first = '', second = '', third = ''] = parts;
  if (parts.length !== 3) return undefined;
  const month = (part: string): string =>
    two(part.length < 3 ? part : MONTHS.findIndex((name) => name.startsWith(part)) + 1);
  if (/^\d{4}$/.test(first)) return `${first}-${month(second)}-${two(third)}`;
  if (!/^\d{4}$/.test(third)) return undefined;
  const isMonth = (part: string): boolean => Number(part) <= 12;
  const isMonthFirst =
    isMonth(first) && isMonth(second)
      ? Number(first) === Number(second) || order() === 'mdy'
      : /^[a-z]/.test(first) || Number(second) > 12;
  const [monthPart, day] = isMonthFirst ? [first, second] : [second, first];
  return `${third}-${month(monthPart)}-${two(day)}`;
}

function fromSpelling(spelling: string, order: () => DateOrder): number | undefined {
  const text = spelling.toLowerCase().replace(/\s+/g, ' ').trim().replace(WEEKDAY, '');
  const compact = COMPACT.exec(text);
  if (compact) {
    const [, year, month, day, hour = '00', minute = '00', second = '00', zone = ''] = compact;
    return readTimestamp(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`);
  }
  if (/^\d+(\.\d+)?$/.test(text)) return fromNumber(Number(text));
  const [, hours = '0', minute = '00', second = '00', fraction = '', half, zone = ''] =
    CLOCK.exec(text) ?? [];
  if (half && Number(hours) > 12) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : hours;
  const day = dayOf(text.replace(CLOCK, ''), order);
  if (!day) return undefined;
  return readTimestamp(`${day}T${two(hour)}:${minute}:${second}${fraction}${zone}`);
}

/** Unix milliseconds, from any spelling that can mean only one moment. */
export function readTime(key: string, value: unknown, order: () => DateOrder | undefined): number {
  const refuse = (problem: string): never => {
    throw new BadRecord(`${key}: ${shown(value)} ${problem}`);
  };
  const askOrder = (): DateOrder =>
    order() ?? refuse('may have the day or the month first; give --date-order dmy or mdy');
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  return (
    (text.includes(':') ? readTimestamp(text) : undefined) ??
    fromSpelling(text, askOrder) ??
    refuse(
      'is not a time that can be read safely; write it as 2026-01-02T03:04:05Z, ' +
        'or with --wrap name another key in --time-key',
    )
  );
}
