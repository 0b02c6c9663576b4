import { Unavailable } from '#core';
import type { Store } from '#store';
import { Tally, floorTo, type Tallies } from './tally.js';

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
const MAX_SWAPS = 10;

/** A ring of cells, each with the rows of one page of time. A new page replaces the oldest. */
export interface Tier {
  name: string;
  stepMs: number;
  pageMs: number;
  pages: number;
}

export const MINUTES: Tier = { name: 'm', stepMs: MINUTE_MS, pageMs: HOUR_MS, pages: 26 };
export const HOURS: Tier = { name: 'h', stepMs: HOUR_MS, pageMs: DAY_MS, pages: 32 };
export const TIERS = [MINUTES, HOURS];

/** An account's own counts, or the sum of all the accounts below it. */
export const SCOPES = ['own', 'below'] as const;

export interface Series {
  accountId: string;
  /** Tells the account from an earlier one with the same id. */
  createdAt: number;
  scope: (typeof SCOPES)[number];
  tier: Tier;
}

interface StoredPage {
  start: number;
  createdAt: number;
  /** By the number of steps from `start`. */
  rows: Record<string, number[]>;
}

export function oldestKept({ pageMs, pages }: Tier, now: number): number {
  return floorTo(now, pageMs) - (pages - 1) * pageMs;
}

/** Counts over time, in a fixed number of cells for each account. Every node adds to the same. */
export class SeriesStore {
  constructor(private readonly cells: Store['cells']) {}

  /** All of `tallies` lie in the page that begins at `start`. */
  async add(series: Series, start: number, tallies: Tallies): Promise<void> {
    const key = keyOf(series, start);
    for (let tries = 0; tries < MAX_SWAPS; tries++) {
      const cell = await this.cells.read(key);
      const page = pageOf(cell?.value, series, start);
      for (const [time, tally] of tallies) {
        const index = (time - start) / series.tier.stepMs;
        const sum = new Tally().addRow(page.rows[index] ?? []).addRow(tally.toRow());
        page.rows[index] = sum.toRow();
      }
      if (await this.cells.swap(key, cell?.version ?? 0, JSON.stringify(page))) return;
    }
    throw new Unavailable('other nodes keep changing these counts');
  }

  /** The rows from `since` up to, but without, `until`, each with its time. */
  async read(series: Series, since: number, until: number): Promise<[number, number[]][]> {
    const { pageMs, stepMs } = series.tier;
    const starts: number[] = [];
    for (let start = floorTo(since, pageMs); start < until; start += pageMs) starts.push(start);
    const pages = await Promise.all(
      starts.map(async (start) =>
        pageOf((await this.cells.read(keyOf(series, start)))?.value, series, start),
      ),
    );
    return pages
      .flatMap(({ start, rows }) =>
        Object.entries(rows).map(([index, row]): [number, number[]] => [
          start + Number(index) * stepMs,
          row,
        ]),
      )
      .filter(([time]) => time >= since && time < until);
  }

  async remove(accountId: string): Promise<void> {
    const keys = SCOPES.flatMap((scope) =>
      TIERS.flatMap((tier) =>
        Array.from({ length: tier.pages }, (_, page) =>
          keyOf({ accountId, scope, tier }, page * tier.pageMs),
        ),
      ),
    );
    const stored = await Promise.all(keys.map((key) => this.cells.read(key)));
    await Promise.all(keys.filter((_, index) => stored[index]).map((k) => this.cells.remove(k)));
  }
}

export function keyOf(
  { accountId, scope, tier }: Omit<Series, 'createdAt'>,
  start: number,
): string {
  return `stats/${accountId}/${scope}/${tier.name}${(start / tier.pageMs) % tier.pages}`;
}

function pageOf(text: string | undefined, { createdAt }: Series, start: number): StoredPage {
  // Only `add` writes these cells.
  const page = text === undefined ? undefined : (JSON.parse(text) as StoredPage);
  const isWanted = page?.start === start && page.createdAt === createdAt;
  return isWanted ? page : { start, createdAt, rows: {} };
}
