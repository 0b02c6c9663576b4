import { errorMessage, type Cancel, type Clock, type Drop, type Logger } from '#core';
import type { Store } from '#store';

/** Duplicates and dropped events are not accepted events; unrouted ones are. */
export interface IntakeTotals {
  accepted: number;
  duplicates: number;
  unrouted: number;
}

export interface DropTotals {
  levels: number;
  /** By name. */
  filters: Record<string, number>;
  filter_default: number;
}

interface CountsParts {
  /** Without them, the counts stay on this node. */
  counters?: Pick<Store['counters'], 'add' | 'read'>;
  clock: Clock;
  logger: Logger;
}

const SAVE_MS = 1000;
const PREFIX = 'intake/';
const FILTER = 'filter/';

/** What became of published events. The store hears once a second, so no publish waits on it. */
export class IntakeCounts {
  private readonly own = new Map<string, number>();
  private readonly saved = new Map<string, number>();
  private saving = Promise.resolve();
  private cancelTimer?: Cancel;
  private stopped = false;

  constructor(private readonly parts: CountsParts) {}

  /** Since this node started. */
  get totals(): IntakeTotals {
    return totalsOf(this.own);
  }

  /** Since this node started. */
  get dropped(): DropTotals {
    return dropsOf(this.own);
  }

  add(key: keyof IntakeTotals, amount: number): void {
    if (amount > 0) this.count(key, amount);
  }

  addDrop(drop: Drop): void {
    this.count(drop.by === 'filter' ? FILTER + drop.name : drop.by, 1);
  }

  /** Of all nodes, for as long as the store has existed. */
  async overall(filterNames: readonly string[]): Promise<IntakeTotals & { dropped: DropTotals }> {
    await this.save();
    const keys = [
      ...['accepted', 'duplicates', 'unrouted', 'levels', 'filter_default'],
      ...filterNames.map((name) => FILTER + name),
    ];
    const read = async (key: string): Promise<[string, number]> => {
      const stored = await this.parts.counters?.read(PREFIX + key);
      return [key, stored?.value ?? this.own.get(key) ?? 0];
    };
    const counts = new Map(await Promise.all(keys.map(read)));
    return { ...totalsOf(counts), dropped: dropsOf(counts) };
  }

  stop(): Promise<void> {
    this.stopped = true;
    this.cancelTimer?.();
    return this.save();
  }

  private count(key: string, amount: number): void {
    this.own.set(key, (this.own.get(key) ?? 0) + amount);
    this.saveSoon();
  }

  private saveSoon(): void {
    if (this.stopped || !this.parts.counters) return;
    this.cancelTimer ??= this.parts.clock.after(SAVE_MS, () => {
      this.cancelTimer = undefined;
      void this.save();
    });
  }

  /** Never rejects: what could not be saved is tried again. */
  private save(): Promise<void> {
    this.saving = this.saving
      .then(() => this.write())
      .catch((error: unknown) => {
        this.parts.logger.debug({ error: errorMessage(error) }, 'could not save the event counts');
        this.saveSoon();
      });
    return this.saving;
  }

  private async write(): Promise<void> {
    for (const [key, total] of [...this.own]) {
      const unsaved = total - (this.saved.get(key) ?? 0);
      if (unsaved > 0) await this.parts.counters?.add(PREFIX + key, unsaved);
      this.saved.set(key, total);
    }
  }
}

function totalsOf(counts: ReadonlyMap<string, number>): IntakeTotals {
  return {
    accepted: counts.get('accepted') ?? 0,
    duplicates: counts.get('duplicates') ?? 0,
    unrouted: counts.get('unrouted') ?? 0,
  };
}

function dropsOf(counts: ReadonlyMap<string, number>): DropTotals {
  const filters = [...counts]
    .filter(([key]) => key.startsWith(FILTER))
    .map(([key, count]) => [key.slice(FILTER.length), count] as const);
  return {
    levels: counts.get('levels') ?? 0,
    filters: Object.fromEntries(filters),
    filter_default: counts.get('filter_default') ?? 0,
  };
}
