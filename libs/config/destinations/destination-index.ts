import { InvalidData, jsonWeight, type Page, type PageRequest } from '#core';
import type { Collection, Replica } from '#store';
import type { DestinationRecord, StoredDestination } from './stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';

/** A page ends with the document that takes it past this size. */
const PAGE_WEIGHT = 2 * 1024 * 1024;
const PAGE_KEY_DIGITS = 12;
const PAGE_KEY = new RegExp(`^\\d{${PAGE_KEY_DIGITS}}$`);

interface Owned<D> {
  /** Remembered, because the account may be gone by the time that its destinations go. */
  readonly tenantId: string | undefined;
  readonly named: Map<string, DestinationRecord<D>>;
  /** Sorted when first asked for, and kept until the next change. */
  ordered?: readonly DestinationRecord<D>[];
}

/** The stored destinations of one kind, by owner and name. */
export class DestinationIndex<D> {
  private readonly owned = new Map<string, Owned<D>>();
  private highestPosition = 0;

  constructor(
    replica: Replica,
    readonly collection: Collection<StoredDestination<D>>,
    private readonly tenancy: Tenancy,
  ) {
    replica.watch(collection, (changes) => {
      // Removals go first, because a name can pass to a new destination within one batch.
      for (const { before } of changes) if (before) this.remove(before);
      for (const { after } of changes) if (after) this.add(after);
    });
  }

  /** No destination lies beyond it. */
  get lastPosition(): number {
    return this.highestPosition;
  }

  owners(): Iterable<string> {
    return this.owned.keys();
  }

  find(owner: string, name: string): DestinationRecord<D> | undefined {
    return this.owned.get(owner)?.named.get(name);
  }

  list(owner: string): readonly DestinationRecord<D>[] {
    const owned = this.owned.get(owner);
    if (!owned) return [];
    owned.ordered ??= [...owned.named.values()].sort((a, b) => a.value.position - b.value.position);
    return owned.ordered;
  }

  page(owner: string, { limit, startKey }: PageRequest): Page<DestinationRecord<D>> {
    if (startKey && !PAGE_KEY.test(startKey)) {
      throw InvalidData.at('start_key', 'pattern', 'must be the next_start_key of an earlier page');
    }
    const records = this.list(owner);
    const start = firstFrom(records, Number(startKey ?? 0));
    let end = start;
    for (
      let weight = 0;
      end < Math.min(start + limit, records.length) && weight < PAGE_WEIGHT;
      end++
    ) {
      weight += jsonWeight(records[end]?.value.document, PAGE_WEIGHT);
    }
    const next = records[end]?.value.position;
    return {
      items: records.slice(start, end),
      nextKey: next?.toString().padStart(PAGE_KEY_DIGITS, '0'),
    };
  }

  private add(record: DestinationRecord<D>): void {
    const { accountId, name, position } = record.value;
    const owned: Owned<D> = this.owned.get(accountId) ?? {
      tenantId: this.tenancy.tenantOf(accountId),
      named: new Map(),
    };
    this.owned.set(accountId, owned);
    owned.named.set(name, record);
    owned.ordered = undefined;
    this.tenancy.countDestinations(owned.tenantId, 1);
    this.highestPosition = Math.max(this.highestPosition, position);
  }

  private remove({ value: { accountId, name } }: DestinationRecord<D>): void {
    const owned = this.owned.get(accountId);
    if (!owned?.named.delete(name)) return;
    owned.ordered = undefined;
    this.tenancy.countDestinations(owned.tenantId, -1);
    if (owned.named.size === 0) this.owned.delete(accountId);
  }
}

/** The index of the first record at `position` or beyond. */
function firstFrom(records: readonly DestinationRecord<unknown>[], position: number): number {
  let [low, high] = [0, records.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((records[middle]?.value.position ?? position) < position) low = middle + 1;
    else high = middle;
  }
  return low;
}
