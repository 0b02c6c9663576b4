import type { Binding } from '#core';
import type { Destination, Policy } from '#delivery';
import { Collection, type Replica, type Versioned } from '#store';

/** A backend as its owner wrote it, with defaults filled in and secrets in the clear. */
export interface BackendDocument {
  name: string;
  type: string;
  options: Record<string, unknown>;
  bindings: Binding[];
  delivery?: Partial<Policy>;
  /** False only if a person disabled it. */
  enabled: boolean;
}

export interface StoredDestination {
  kind: Destination['kind'];
  accountId: string;
  name: string;
  /** Orders its owner's list. There may be gaps. */
  position: number;
  /** A new value makes every node open the output again. */
  restarts: number;
  document: BackendDocument;
}

/** Its `id` is the destination's key. */
export type DestinationRecord = Versioned<StoredDestination>;

export const DESTINATIONS = new Collection<StoredDestination>('destinations');

/** The stored destinations of one kind, by owner and name. */
export class DestinationIndex {
  private readonly owners = new Map<string, Map<string, DestinationRecord>>();
  private highestPosition = 0;

  constructor(replica: Replica, kind: Destination['kind']) {
    replica.watch(DESTINATIONS, (changes) => {
      // Removals go first, because a name can pass to a new destination within one batch.
      for (const { before } of changes) if (before?.value.kind === kind) this.remove(before);
      for (const { after } of changes) if (after?.value.kind === kind) this.add(after);
    });
  }

  /** No destination lies beyond it. */
  get lastPosition(): number {
    return this.highestPosition;
  }

  find(owner: string, name: string): DestinationRecord | undefined {
    return this.owners.get(owner)?.get(name);
  }

  list(owner: string): DestinationRecord[] {
    const records = [...(this.owners.get(owner)?.values() ?? [])];
    return records.sort((a, b) => a.value.position - b.value.position);
  }

  private add(record: DestinationRecord): void {
    const { accountId, name, position } = record.value;
    const named = this.owners.get(accountId) ?? new Map<string, DestinationRecord>();
    this.owners.set(accountId, named.set(name, record));
    this.highestPosition = Math.max(this.highestPosition, position);
  }

  private remove({ value: { accountId, name } }: DestinationRecord): void {
    const named = this.owners.get(accountId);
    named?.delete(name);
    if (named?.size === 0) this.owners.delete(accountId);
  }
}
