import { InvalidData } from '#core';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const NOTATION = /^\$(?=.)(?:W(\d)|M(\d\d?|L))?(?:D(\d\d?))?(?:H(\d\d?))?$/;
const FORMS =
  'must be like $H00 (hourly), $D0 (midnight), $D12H30 (12:30), $W0D23 (Sundays at 23:00), ' +
  '$M1D0 (the first of the month) or $MLD6 (its last day at 06:00), ' +
  'with H 0-59, D 0-23, W 0-6 and M 1-31 or L';

export interface DateRule {
  minute: number;
  /** Unset for every hour. */
  hour?: number;
  weekday?: number;
  /** A month with fewer days uses its last. */
  monthDay?: number;
}

/** How many milliseconds a zone's clocks are ahead of UTC at an instant. */
export type Zone = (instant: number) => number;

export const localZone: Zone = (instant) => -new Date(instant).getTimezoneOffset() * MINUTE;

/** Reads newsyslog's notation. Throws `InvalidData` at `date`. */
export function parseDateRule(text: string): DateRule {
  const match = NOTATION.exec(text.trim().toUpperCase());
  if (!match) throw InvalidData.at('date', 'format', FORMS);
  const numberAt = (group: number, least: number, most: number): number | undefined => {
    if (match[group] === undefined) return undefined;
    const value = match[group] === 'L' ? most : Number(match[group]);
    if (value < least || value > most) throw InvalidData.at('date', 'format', FORMS);
    return value;
  };
  const weekday = numberAt(1, 0, 6);
  const monthDay = numberAt(2, 1, 31);
  const namesDay = weekday !== undefined || monthDay !== undefined;
  const hour = numberAt(3, 0, 23) ?? (namesDay ? 0 : undefined);
  return { weekday, monthDay, hour, minute: numberAt(4, 0, 59) ?? 0 };
}

/** The first instant later than `after` that the rule names. */
export function nextDate(rule: DateRule, after: number, zone: Zone): number {
  // A "wall" time is what the zone's clocks show, counted as if it were UTC.
  const wall = after + zone(after);
  if (rule.hour === undefined) {
    return after + HOUR - ((wall - rule.minute * MINUTE) % HOUR);
  }
  // From yesterday, whose time may have been skipped into today.
  for (let day = wall - (wall % DAY) - DAY; ; day += DAY) {
    if (!fallsOn(rule, day)) continue;
    const instant = instantOf(day + rule.hour * HOUR + rule.minute * MINUTE, zone);
    if (instant > after) return instant;
  }
}

function fallsOn({ weekday, monthDay }: DateRule, day: number): boolean {
  const date = new Date(day);
  if (weekday !== undefined) return date.getUTCDay() === weekday;
  if (monthDay === undefined) return true;
  const isLast = new Date(day + DAY).getUTCDate() === 1;
  return date.getUTCDate() === monthDay || (isLast && date.getUTCDate() < monthDay);
}

/** A repeated time is its first passing. A skipped one comes when it would have without the change. */
function instantOf(wall: number, zone: Zone): number {
  const byOldOffset = wall - zone(wall - DAY);
  const byNewOffset = wall - zone(wall + DAY);
  const shows = (instant: number): boolean => instant + zone(instant) === wall;
  return !shows(byOldOffset) && shows(byNewOffset) ? byNewOffset : byOldOffset;
}
