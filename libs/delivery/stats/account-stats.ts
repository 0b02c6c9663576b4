import { OPERATOR, Serial, errorMessage, tenantOf } from '#core';
import type { Cancel, Clock, Logger, NodeResources, Steps } from '#core';
import type { Store } from '#store';
import type { AccountTree } from '../destination.js';
import { FairReader, STEP_COST, inBatches, mapInSteps } from '../operations/fair-reader.js';
import { rangeOf, type RangeRequest } from './range.js';
import { MINUTE_MS, SCOPES, SeriesStore, TIERS, keyOf, oldestKept, type Series } from './series.js';
import { Tally, floorTo, tallyAt, type StatsFigures, type Tallies } from './tally.js';

const SAVE_MS = 10_000;
/** Each has two to four cells to write. */
const ACCOUNTS_AT_ONCE = 25;

export interface StatsParts {
  cells: Store['cells'];
  accounts: Pick<AccountTree, 'ancestors'>;
  /** `undefined` if there is no such account. */
  createdAt: (accountId: string) => number | undefined;
  resources: NodeResources;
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
  /** By account, and then by cell. */
  private readonly unsaved = new Map<string, Map<string, Write>>();
  /** The latest job on each account's cells, which the next waits for. */
  private readonly jobs = new Map<string, Promise<void>>();
  private readonly store: SeriesStore;
  private readonly saves = new Serial();
  private readonly removals = new Serial();
  private readonly upkeep: FairReader;
  private nextSave?: Promise<void>;
  private cancelTimer?: Cancel;
  private stopped = false;

  constructor(private readonly parts: StatsParts) {
    this.store = new SeriesStore(parts.cells);
    this.upkeep = new FairReader(parts.resources, OPERATOR);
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

  /** It saves this account's counts first, and no others. */
  async read(accountId: string, request: RangeRequest, withBelow = false): Promise<StatsReport> {
    const { accounts, resources, clock } = this.parts;
    const now = clock.now();
    const { since, until, stepMs, tier } = rangeOf(request, now);
    const reader = new FairReader(resources, tenantOf(accountId, accounts.ancestors(accountId)));
    this.plan(accountId);
    if (withBelow) await reader.compute(this.planAll(accountId));
    await reader.read(STEP_COST / 4, () => this.write(accountId)).catch(this.retryLater);

    const createdAt = this.parts.createdAt(accountId) ?? 0;
    const [from, to] = [Math.max(since, oldestKept(tier, now)), Math.min(until, now + tier.stepMs)];
    const totals = new Tally();
    const points: Tallies = new Map();
    for (let time = since; time < until; time += stepMs) tallyAt(points, time);
    for (const scope of withBelow ? SCOPES : (['own'] as const)) {
      const series = { accountId, createdAt, scope, tier };
      const rows = await reader.read(STEP_COST, () => this.store.read(series, from, to));
      await reader.compute(
        mapInSteps(rows, ([time, row]) => {
          tallyAt(points, floorTo(time, stepMs)).addRow(row);
          totals.addRow(row);
        }),
      );
    }
    const figures = mapInSteps(points, ([time, tally]) => ({
      time: new Date(time).toISOString(),
      ...tally.figures(),
    }));
    return {
      since: new Date(since).toISOString(),
      until: new Date(until).toISOString(),
      step_s: stepMs / 1000,
      totals: totals.figures(),
      points: await reader.compute(figures),
    };
  }

  /** For a deleted account. What was saved of it stays in the sums of its ancestors. */
  forget(accountId: string): Promise<void> {
    this.counted.delete(accountId);
    const remove = async (): Promise<void> => {
      // If the id has come back meanwhile, the cells are the new account's to overwrite.
      if (this.parts.createdAt(accountId) === undefined) await this.store.remove(accountId);
    };
    return this.removals
      .run(() => this.upkeep.read(STEP_COST, () => this.inTurn(accountId, remove)))
      .catch(this.retryLater);
  }

  /** Never rejects: what could not be saved is tried again. */
  save(): Promise<void> {
    return (this.nextSave ??= this.saves.run(() => this.writeAll()).catch(this.retryLater));
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTimer?.();
    await Promise.all([this.save(), this.removals.drained]);
  }

  private saveSoon(): void {
    if (this.stopped) return;
    this.cancelTimer ??= this.parts.clock.after(SAVE_MS, () => {
      this.cancelTimer = undefined;
      void this.save();
    });
  }

  private readonly retryLater = (error: unknown): void => {
    this.parts.logger.debug({ error: errorMessage(error) }, "could not save accounts' stats");
    this.saveSoon();
  };

  private inTurn(accountId: string, job: () => Promise<void>): Promise<void> {
    const result = (this.jobs.get(accountId) ?? Promise.resolve()).then(job, job).finally(() => {
      if (this.jobs.get(accountId) === result) this.jobs.delete(accountId);
    });
    this.jobs.set(accountId, result);
    return result;
  }

  private async writeAll(): Promise<void> {
    this.nextSave = undefined;
    await this.upkeep.compute(this.planAll());
    const accountIds = new Set([...this.unsaved.keys(), ...this.jobs.keys()]);
    const write = (id: string): Promise<void> =>
      this.upkeep.read(STEP_COST / 8, () => this.write(id));
    await inBatches(accountIds, write, ACCOUNTS_AT_ONCE);
  }

  private write(accountId: string): Promise<void> {
    return this.inTurn(accountId, async () => {
      const writes = [...(this.unsaved.get(accountId)?.values() ?? [])];
      this.unsaved.delete(accountId);
      const results = await Promise.allSettled(
        writes.map(async ({ series, start, tallies }) => {
          if (this.parts.createdAt(accountId) !== series.createdAt) return;
          try {
            await this.store.add(series, start, tallies);
          } catch (error) {
            this.queue(series, tallies);
            throw error;
          }
        }),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    });
  }

  /** Of every account, or of those below one. */
  private *planAll(ancestorId?: string): Steps {
    const { accounts } = this.parts;
    yield* mapInSteps([...this.counted.keys()], (id) => {
      if (ancestorId === undefined || accounts.ancestors(id)?.includes(ancestorId)) this.plan(id);
    });
  }

  /** Turns what was counted for an account into writes, for it and for its ancestors. */
  private plan(countedId: string): void {
    const tallies = this.counted.get(countedId);
    if (!tallies) return;
    this.counted.delete(countedId);
    for (const accountId of [countedId, ...(this.parts.accounts.ancestors(countedId) ?? [])]) {
      const createdAt = this.parts.createdAt(accountId);
      if (createdAt === undefined) continue;
      const scope = accountId === countedId ? 'own' : 'below';
      for (const tier of TIERS) this.queue({ accountId, createdAt, scope, tier }, tallies);
    }
  }

  /** One write for each cell, so a long outage of the store cannot pile them up. */
  private queue(series: Series, tallies: Tallies): void {
    const { accountId, createdAt, tier } = series;
    const writes = this.unsaved.get(accountId) ?? new Map<string, Write>();
    this.unsaved.set(accountId, writes);
    for (const [time, tally] of tallies) {
      const start = floorTo(time, tier.pageMs);
      const key = keyOf(series, start);
      let write = writes.get(key);
      if (write?.start !== start || write.series.createdAt !== createdAt) {
        writes.set(key, (write = { series, start, tallies: new Map() }));
      }
      tallyAt(write.tallies, floorTo(time, tier.stepMs)).addRow(tally.toRow());
    }
  }
}
