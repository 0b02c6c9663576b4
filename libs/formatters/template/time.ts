import { isoTime } from '#core';

const MINUTE_MS = 60_000;
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');

const twoDigits = (value: number): string => String(value).padStart(2, '0');

/** Writes Unix milliseconds as the wall clock of a `time_offset` shows them. */
export class WallClock {
  /** Minutes east of UTC, or `undefined` for the machine's zone. */
  private readonly fixed?: number;

  constructor(
    private readonly offset = 'Z',
    private readonly designator = 'T',
  ) {
    if (offset === 'local') return;
    const minutes = Number(offset.slice(1, 3)) * 60 + Number(offset.slice(4));
    this.fixed = offset.startsWith('-') ? -minutes : minutes;
  }

  date(unixMs: number): string {
    return this.shifted(unixMs).slice(0, -14);
  }

  clock(unixMs: number): string {
    return this.shifted(unixMs).slice(-13, -1);
  }

  /** RFC 3339. */
  time(unixMs: number): string {
    const text = this.shifted(unixMs);
    return text.slice(0, -14) + this.designator + text.slice(-13, -1) + this.zone(unixMs);
  }

  /** Such as `02-Jan-2026::03:04:05.678`. */
  legacy(unixMs: number): string {
    const date = this.date(unixMs);
    const month = MONTHS[Number(date.slice(-5, -3)) - 1];
    return `${date.slice(-2)}-${month}-${date.slice(0, -6)}::${this.clock(unixMs)}`;
  }

  private minutesEast(unixMs: number): number {
    return this.fixed ?? -Math.round(new Date(unixMs).getTimezoneOffset());
  }

  private shifted(unixMs: number): string {
    return isoTime(unixMs + this.minutesEast(unixMs) * MINUTE_MS);
  }

  private zone(unixMs: number): string {
    if (this.fixed !== undefined) return this.offset;
    const east = this.minutesEast(unixMs);
    const minutes = Math.abs(east);
    return `${east < 0 ? '-' : '+'}${twoDigits(Math.floor(minutes / 60))}:${twoDigits(minutes % 60)}`;
  }
}
