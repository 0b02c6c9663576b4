import { isDeepStrictEqual } from 'node:util';
import { randomId } from '#core';
import type { Transaction } from '#store';
import type { DestinationIndex } from './destination-index.js';
import type { DestinationRules, DestinationView } from './destination-rules.js';
import type { SaveMode, SentDestination } from './destination-rules.js';
import { SIGNING_SECRET } from '../secrets.js';
import type { DestinationDocument, DestinationRecord } from './stored-destinations.js';
import type { StoredDestination } from './stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';

export interface DestinationChange<D> {
  key: string;
  name: string;
  before?: DestinationRecord<D>;
  after?: DestinationRecord<D>;
}

/** The changes that one transaction makes to one owner's destinations of one kind. */
export class DestinationDraft<D extends DestinationDocument, S extends SentDestination> {
  readonly changes: DestinationChange<D>[] = [];
  /** The keys of those that a person asked to enable. */
  readonly enabledByHand: string[] = [];
  private lastPosition: number;

  constructor(
    readonly owner: string,
    readonly index: DestinationIndex<D>,
    private readonly transaction: Transaction,
    private readonly rules: DestinationRules<D, S, DestinationView>,
    private readonly tenancy: Tenancy,
  ) {
    this.lastPosition = index.lastPosition;
  }

  /** Adds the destination, or replaces the one of that name. Saving what is stored writes nothing. */
  save(name: string, sent: S, mode: SaveMode, position?: number): DestinationRecord<D> {
    const { owner } = this;
    const before = this.index.find(owner, name);
    const document = this.rules.toDocument(sent, { owner, name, mode, existing: before });
    if (!before) {
      this.tenancy.checkExists(owner);
      this.tenancy.checkRoomForDestination(owner);
    } else if (document.enabled) {
      const asked = sent.enabled === true && mode !== 'apply';
      if (asked || !before.value.document.enabled) this.enabledByHand.push(before.id);
    }
    const value: StoredDestination<D> = {
      restarts: 0,
      ...before?.value,
      accountId: owner,
      name,
      position: position ?? before?.value.position ?? ++this.lastPosition,
      document,
    };
    // A secret that is set outright takes over at once, as it must when the old ones have leaked.
    if (document.options[SIGNING_SECRET] !== before?.value.document.options[SIGNING_SECRET]) {
      delete value.retiring;
    }
    return before && isDeepStrictEqual(before.value, value) ? before : this.put(value, before);
  }

  /** Stores `value` unchecked. */
  put(value: StoredDestination<D>, before?: DestinationRecord<D>): DestinationRecord<D> {
    const key = before?.id ?? (this.rules.kind === 'webhook' ? value.name : randomId());
    const after = this.transaction.put(this.index.collection, key, value);
    this.changes.push({ key, name: value.name, before, after });
    return after;
  }

  remove(before: DestinationRecord<D>): void {
    this.transaction.remove(this.index.collection, before.id);
    this.changes.push({ key: before.id, name: before.value.name, before });
  }
}
