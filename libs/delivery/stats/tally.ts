import { Durations } from './buckets.js';

export interface StatsFigures {
  published: number;
  delivered: number;
  failed: number;
  dead: number;
  latency_ms: Record<'mean' | 'p50' | 'p95' | 'p99', number | null>;
}

/** What happened for one account in one span of time. */
export class Tally {
  published = 0;
  failed = 0;
  dead = 0;
  /** One observation for each delivery. */
  readonly latency = new Durations();

  /** Adds what `toRow` made. */
  addRow([published = 0, failed = 0, dead = 0, sumMs = 0, ...counts]: readonly number[]): this {
    this.published += published;
    this.failed += failed;
    this.dead += dead;
    this.latency.add({ sumMs, counts });
    return this;
  }

  /** The stored form, without its trailing zeros. */
  toRow(): number[] {
    const row = [this.published, this.failed, this.dead, this.latency.sumMs];
    row.push(...this.latency.counts);
    while (row.at(-1) === 0) row.pop();
    return row;
  }

  figures(): StatsFigures {
    const { published, failed, dead, latency } = this;
    const delivered = latency.count;
    return {
      published,
      delivered,
      failed,
      dead,
      latency_ms: {
        mean: delivered === 0 ? null : Math.round(latency.sumMs / delivered),
        p50: latency.percentile(50),
        p95: latency.percentile(95),
        p99: latency.percentile(99),
      },
    };
  }
}

/** By the start of their spans, in Unix milliseconds. */
export type Tallies = Map<number, Tally>;

export function tallyAt(tallies: Tallies, start: number): Tally {
  let tally = tallies.get(start);
  if (!tally) tallies.set(start, (tally = new Tally()));
  return tally;
}

export function floorTo(ms: number, stepMs: number): number {
  return Math.floor(ms / stepMs) * stepMs;
}
