import type { Collection, Replica, Versioned } from '#store';

/** A collection's documents by owner, so that no request scans those of all tenants. */
export class OwnerIndex<T> {
  private readonly owned = new Map<string, Map<string, Versioned<T>>>();

  constructor(replica: Replica, collection: Collection<T>, ownerOf: (value: T) => string) {
    replica.watch(collection, (changes) => {
      for (const { id, before, after } of changes) {
        if (before) this.remove(ownerOf(before.value), id);
        if (after) this.add(ownerOf(after.value), after);
      }
    });
  }

  of(owner: string): Versioned<T>[] {
    return [...(this.owned.get(owner)?.values() ?? [])];
  }

  private add(owner: string, document: Versioned<T>): void {
    const documents = this.owned.get(owner) ?? new Map<string, Versioned<T>>();
    this.owned.set(owner, documents.set(document.id, document));
  }

  private remove(owner: string, id: string): void {
    const documents = this.owned.get(owner);
    if (documents?.delete(id) && documents.size === 0) this.owned.delete(owner);
  }
}
