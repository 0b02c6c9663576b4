import { isDeepStrictEqual } from 'node:util';
import { InvalidData, ROOT_PATH, randomId, within } from '#core';
import type { Transaction } from '#store';
import { sentBackend } from './backend-rules.js';
import type { BackendRules, SaveMode, SentBackend } from './backend-rules.js';
import { DESTINATIONS } from './stored-destinations.js';
import type { DestinationIndex, DestinationRecord } from './stored-destinations.js';

export interface BackendChange {
  key: string;
  name: string;
  before?: DestinationRecord;
  after?: DestinationRecord;
}

/** The changes that one transaction makes to one owner's backends. */
export class BackendDraft {
  readonly changes: BackendChange[] = [];
  /** The keys of the backends that a person asked to enable. */
  readonly enabledByHand: string[] = [];
  private lastPosition: number;

  constructor(
    readonly owner: string,
    private readonly transaction: Transaction,
    private readonly index: DestinationIndex,
    private readonly rules: BackendRules,
  ) {
    this.lastPosition = index.lastPosition;
  }

  /** Registers the backend, or replaces the one of that name. Saving what is stored writes nothing. */
  save(sent: SentBackend, mode: SaveMode, position?: number): DestinationRecord {
    const { name } = sent;
    const before = this.index.find(this.owner, name);
    const document = this.rules.toDocument(sent, mode, before);
    if (before && document.enabled) {
      const asked = sent.enabled === true && mode !== 'apply';
      if (asked || !before.value.document.enabled) this.enabledByHand.push(before.id);
    }
    const value = {
      kind: 'backend' as const,
      accountId: this.owner,
      name,
      position: position ?? before?.value.position ?? ++this.lastPosition,
      restarts: before?.value.restarts ?? 0,
      document,
    };
    if (before && isDeepStrictEqual(before.value, value)) return before;
    const after = this.transaction.put(DESTINATIONS, before?.id ?? randomId(), value);
    this.changes.push({ key: after.id, name, before, after });
    return after;
  }

  remove(before: DestinationRecord): void {
    this.transaction.remove(DESTINATIONS, before.id);
    this.changes.push({ key: before.id, name: before.value.name, before });
  }

  /** Makes the owner's backends exactly those of `list`, in its order. */
  replaceAll(list: unknown): void {
    let position = 0;
    const names = forEachBackend(list, (sent) => {
      // One that is already in order keeps its position, and so its revision.
      const current = this.index.find(this.owner, sent.name)?.value.position ?? 0;
      position = Math.max(current, position + 1);
      this.save(sent, 'replace', position);
    });
    for (const record of this.index.list(this.owner)) {
      if (!names.has(record.value.name)) this.remove(record);
    }
  }

  /** Saves the backends of `list` and leaves the others. */
  mergeByName(list: unknown): void {
    forEachBackend(list, (sent) => this.save(sent, 'apply'));
  }
}

/** Answers with their names. */
function forEachBackend(list: unknown, save: (sent: SentBackend) => void): Set<string> {
  if (!Array.isArray(list)) throw InvalidData.at(ROOT_PATH, 'type', 'must be a list of backends');
  const names = new Set<string>();
  list.forEach((item, index) =>
    within(String(index), () => {
      const sent = sentBackend(item);
      if (names.has(sent.name)) {
        throw InvalidData.at('name', 'unique', `must be unique, but ${sent.name} is listed twice`);
      }
      names.add(sent.name);
      save(sent);
    }),
  );
  return names;
}
