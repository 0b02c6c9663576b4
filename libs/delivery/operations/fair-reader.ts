import type { NodeResources, Steps } from '#core';
import type { LaneCounts, Outbox } from '#store';

/** Estimates of the store's time, in microseconds. No call counts as less than a look-up. */
export const LOOKUP_COST = 250;
export const STEP_COST = 4000;

/** The most that one step loads, unless its first item alone is larger. */
export const STEP_BYTES = 512 * 1024;
/** A page ends with the item that takes it past this size. */
export const PAGE_BYTES = 2 * 1024 * 1024;

const CALLS_AT_ONCE = 32;

/** Reads the store, and computes on what it read, within one tenant's share of the node. */
export class FairReader {
  constructor(
    private readonly resources: NodeResources,
    private readonly tenantId: string,
  ) {}

  /** For work that holds much in memory. It must end soon, and must not call `search` again. */
  search<T>(work: () => Promise<T>): Promise<T> {
    return this.resources.budgets.searches.during({ tenantId: this.tenantId, amount: 1 }, work);
  }

  read<T>(cost: number, call: () => Promise<T>): Promise<T> {
    const request = { tenantId: this.tenantId, amount: cost };
    return this.resources.budgets.store_reads.during(request, call);
  }

  /** For what a read leads to. The tenant's own publishes share this budget. */
  write<T>(cost: number, call: () => Promise<T>): Promise<T> {
    const request = { tenantId: this.tenantId, amount: cost };
    return this.resources.budgets.store_writes.during(request, call);
  }

  compute<T>(steps: Steps<T>): T | Promise<T> {
    return this.resources.scheduler.run(this.tenantId, steps);
  }

  async counts(
    outbox: Pick<Outbox, 'counts'>,
    keys: Iterable<string>,
  ): Promise<Map<string, LaneCounts>> {
    const lanes = new Map<string, LaneCounts>();
    await inBatches(keys, async (key) => {
      lanes.set(key, await this.read(LOOKUP_COST, () => outbox.counts(key)));
    });
    return lanes;
  }
}

export function* batchesOf<T>(items: Iterable<T>, size = CALLS_AT_ONCE): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** A few at a time, so that a long list does not become as many calls at once. */
export async function inBatches<T, R>(
  items: Iterable<T>,
  call: (item: T) => Promise<R>,
  size?: number,
): Promise<R[]> {
  const results: R[] = [];
  for (const batch of batchesOf(items, size)) results.push(...(await Promise.all(batch.map(call))));
  return results;
}

/** For a `change` that may take a millisecond. */
export function* mapInSteps<T, R>(items: Iterable<T>, change: (item: T) => R): Steps<R[]> {
  const results: R[] = [];
  for (const item of items) {
    results.push(change(item));
    yield;
  }
  return results;
}
