import { errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { Store } from '#store';
import type { AccountTree } from '../destination.js';
import { rangeOf, type RangeRequest } from './range.js';
import { MINUTE_MS, SCOPES, SeriesStore, TIERS, keyOf, oldestKept, type Series } from './series.js';
import { Tally, floorTo, tallyAt, type StatsFigures, type Tallies } from './tally.js';

const SAVE_MS = 10_000;
const WRITES_AT_ONCE = 100;

export interface StatsParts {
  cells: Store['cells'];
  accounts: Pick<AccountTree, 'ancestors'>;
  /** `undefined` if there is no such account. */
  createdAt: (accountId: string) => number | undefined;
  clock: Clock;
  logger: Logger;
}

export interface StatsReport {
  since: string;
  until: string;
  step_s: number;
  totals: StatsFigures;
  points: (StatsFigures & { time: string })[];
}

interface Write {
  series: Series;
  start: number;
  tallies: Tallies;
}

/** Each account's counts over time. They are made in memory, and reach the store in batches. */
export class AccountStats {
  private readonly counted = new Map<string, Tallies>();
  private readonly unsaved = new Map<string, Write>();
  private readonly store: SeriesStore;
  private work = Promise.resolve();
  private nextSave?: Promise<void>;
  private cancelTimer?: Cancel;
  private stopped = false;

  constructor(private readonly parts: StatsParts) {
    this.store = new SeriesStore(parts.cells);
  }

  /** To be added to in the same tick. */
  tally(accountId: string, now: number): Tally {
    let tallies = this.counted.get(accountId);
    if (!tallies) {
      this.counted.set(accountId, (tallies = new Map<number, Tally>()));
      this.saveSoon();
    }
    return tallyAt(tallies, floorTo(now, MINUTE_MS));
  }

  async read(accountId: string, request: RangeRequest, withBelow = false): Promise<StatsReport> {
    const now = this.parts.clock.now();
    const { since, until, stepMs, tier } = rangeOf(request, now);
    await this.save();
    const createdAt = this.parts.createdAt(accountId) ?? 0;
    const [from, to] = [Math.max(since, oldestKept(tier, now)), Math.min(until, now + tier.stepMs)];
    const totals = new Tally();
    const points: Tallies = new Map();
    for (let time = since; time < until; time += stepMs) tallyAt(points, time);
    for (const scope of withBelow ? SCOPES : (['own'] as const)) {
      const rows = await this.store.read({ accountId, createdAt, scope, tier }, from, to);
      for (const [time, row] of rows) {
        tallyAt(points, floorTo(time, stepMs)).addRow(row);
        totals.addRow(row);
      }
    }
    return {
      since: new Date(since).toISOString(),
      until: new Date(until).toISOString(),
      step_s: stepMs / 1000,
      totals: totals.figures(),
      points: [...points].map(([time, tally]) => ({
        time: new Date(time).toISOString(),
        ...tally.figures(),
      })),
    };
  }

  /** For a deleted account. What was saved of it stays in the sums of its ancestors. */
  forget(accountId: string): Promise<void> {
    this.counted.delete(accountId);
    return this.inTurn(() => this.store.remove(accountId));
  }

  /** Never rejects: what could not be saved is tried again. */
  save(): Promise<void> {
    return (this.nextSave ??= this.inTurn(() => this.write()));
  }

  stop(): Promise<void> {
    this.stopped = true;
    this.cancelTimer?.();
    return this.save();
  }

  private saveSoon(): void {
    if (this.stopped) return;
    this.cancelTimer ??= this.parts.clock.after(SAVE_MS, () => {
      this.cancelTimer = undefined;
      void this.save();
    });
  }

  private inTurn(job: () => Promise<void>): Promise<void> {
    return (this.work = this.work.then(job).catch((error: unknown) => {
      this.parts.logger.debug({ error: errorMessage(error) }, "could not save accounts' stats");
      this.saveSoon();
    }));
  }

  private async write(): Promise<void> {
    this.nextSave = undefined;
    for (const [accountId, tallies] of this.counted) {
      this.plan(accountId, 'own', tallies);
      for (const id of this.parts.accounts.ancestors(accountId) ?? []) {
        this.plan(id, 'below', tallies);
      }
    }
    this.counted.clear();

    const writes = [...this.unsaved];
    while (writes.length > 0) {
      const results = await Promise.allSettled(
        writes.splice(0, WRITES_AT_ONCE).map(async ([key, { series, start, tallies }]) => {
          const exists = this.parts.createdAt(series.accountId) === series.createdAt;
          if (exists) await this.store.add(series, start, tallies);
          this.unsaved.delete(key);
        }),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    }
  }

  /** One write for each cell, so a long outage of the store cannot pile them up. */
  private plan(accountId: string, scope: Series['scope'], tallies: Tallies): void {
    const createdAt = this.parts.createdAt(accountId);
    if (createdAt === undefined) return;
    for (const tier of TIERS) {
      const series = { accountId, createdAt, scope, tier };
      for (const [time, tally] of tallies) {
        const start = floorTo(time, tier.pageMs);
        const key = keyOf(series, start);
        let write = this.unsaved.get(key);
        if (write?.start !== start || write.series.createdAt !== createdAt) {
          this.unsaved.set(key, (write = { series, start, tallies: new Map() }));
        }
        tallyAt(write.tallies, floorTo(time, tier.stepMs)).addRow(tally.toRow());
      }
    }
  }
}
