/** Upper bounds, included. One more bucket takes all that is slower. */
export const BUCKETS_MS: readonly number[] = [
  5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000, 300_000, 1_800_000,
  3_600_000, 21_600_000, 86_400_000,
];

function bucketOf(ms: number): number {
  let index = 0;
  while (ms > (BUCKETS_MS[index] ?? Infinity)) index++;
  return index;
}

function addAt(counts: number[], index: number, amount: number): void {
  counts[index] = (counts[index] ?? 0) + amount;
}

/** Durations, counted in the fixed buckets so that those of several nodes can be added. */
export class Durations {
  readonly counts = new Array<number>(BUCKETS_MS.length + 1).fill(0);
  sumMs = 0;

  observe(ms: number): void {
    addAt(this.counts, bucketOf(ms), 1);
    this.sumMs += ms;
  }

  add({ counts, sumMs }: Pick<Durations, 'counts' | 'sumMs'>): void {
    counts.forEach((count, index) => addAt(this.counts, index, count));
    this.sumMs += sumMs;
  }

  get count(): number {
    return this.counts.reduce((sum, count) => sum + count, 0);
  }

  /** Takes the values in a bucket to be evenly spread, and those past the last bound to be on it. */
  percentile(percent: number): number | null {
    let rank = (this.count * percent) / 100;
    for (const [index, count] of this.counts.entries()) {
      if (count > 0 && rank <= count) {
        const lower = BUCKETS_MS[index - 1] ?? 0;
        return Math.round(lower + ((BUCKETS_MS[index] ?? lower) - lower) * (rank / count));
      }
      rank -= count;
    }
    return null;
  }
}
