import { hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { Listeners, Serial, StaleRevision, Unavailable, errorMessage } from '#core';
import type { Cancel, Logger } from '#core';
import type { DocumentChange, Documents } from './ports/documents.js';
import type { Replicated } from './ports/store.js';
import type { Sealer } from './sealer.js';

export const MAX_COMMIT_TRIES = 100;
const SLOW_STEP_MS = 3;

export interface Versioned<T> {
  readonly id: string;
  readonly revision: number;
  readonly value: T;
}

export interface Change<T> {
  id: string;
  before?: Versioned<T>;
  after?: Versioned<T>;
}

export interface CommittedChange extends Change<unknown> {
  collection: string;
}

/** Names a collection and the type of its documents. */
export class Collection<T> {
  declare readonly valueType: T;
  constructor(readonly name: string) {}
}

/** The writes of one update. Reads from the replica do not see them until they are committed. */
export class Transaction {
  readonly writes = new Map<string, { collection: string; id: string; value: unknown }>();

  /** @param revision what the documents written here will have */
  constructor(readonly revision: number) {}

  put<T>({ name }: Collection<T>, id: string, value: T): Versioned<T> {
    this.writes.set(placeOf(name, id), { collection: name, id, value });
    return { id, revision: this.revision, value };
  }

  remove({ name }: Collection<unknown>, id: string): void {
    this.writes.set(placeOf(name, id), { collection: name, id, value: null });
  }
}

/**
 * Every document, in memory, so that routing and authentication never read the store.
 * Updates are serializable across nodes: one commits only if no document changed since it read.
 */
export class Replica {
  private currentRevision = 0;
  private readonly collections = new Map<string, Map<string, Versioned<unknown>>>();
  /** These tell versions apart. Revisions cannot: after a failover Redis may use one again. */
  private readonly seals = new Map<string, string>();
  private readonly watchers = new Map<string, Listeners<[Change<unknown>[]]>>();
  private readonly settledListeners = new Listeners();
  private readonly commitChecks: ((changes: CommittedChange[]) => void)[] = [];
  private readonly commitListeners = new Listeners<[CommittedChange[]]>();
  private readonly everyChangeListeners = new Listeners<[CommittedChange[]]>();
  private readonly updates = new Serial();
  /** Reads and commits, apart from `updates`, so that a sync waits for one of them at most. */
  private readonly storeCalls = new Serial();
  /** Counts what was applied. An update that began before the latest may have read old values. */
  private applied = 0;
  private waitingSync?: Promise<void>;
  private replicated?: Replicated;

  private constructor(
    private readonly documents: Documents,
    private readonly sealer: Sealer,
  ) {}

  static async load(documents: Documents, sealer: Sealer, logger: Logger): Promise<Replica> {
    const replica = new Replica(documents, sealer);
    documents.onChange(() => {
      replica.sync().catch((error: unknown) => {
        logger.warn({ error: errorMessage(error) }, 'could not read changed configuration');
      });
    });
    await replica.sync();
    return replica;
  }

  get revision(): number {
    return this.currentRevision;
  }

  get<T>(collection: Collection<T>, id: string): Versioned<T> | undefined {
    return this.all(collection).get(id);
  }

  all<T>({ name }: Collection<T>): ReadonlyMap<string, Versioned<T>> {
    // The seal proves that this service wrote the document, under this collection's name.
    return this.collection(name) as Map<string, Versioned<T>>;
  }

  /** Calls `listener` at once with what exists, then with each commit's changes as it applies. */
  watch<T>(collection: Collection<T>, listener: (changes: Change<T>[]) => void): Cancel {
    const watchers = this.watchers.get(collection.name) ?? new Listeners();
    this.watchers.set(collection.name, watchers);
    listener([...this.all(collection).values()].map((after) => ({ id: after.id, after })));
    return watchers.add((changes) => listener(changes as Change<T>[]));
  }

  /** Like `watch`, for all collections, and after their own watchers. */
  watchAll(listener: (changes: CommittedChange[]) => void): Cancel {
    for (const [collection, members] of this.collections) {
      listener([...members.values()].map((after) => ({ collection, id: after.id, after })));
    }
    return this.everyChangeListeners.add(listener);
  }

  /** Called after all the watchers of a change have run. */
  onChange(listener: () => void): Cancel {
    return this.settledListeners.add(listener);
  }

  /** Called within each `update` of this node, before it commits. It throws to refuse. */
  beforeCommit(check: (changes: CommittedChange[]) => void): void {
    this.commitChecks.push(check);
  }

  /** Called within each `update` of this node, once it has committed. */
  afterCommit(listener: (changes: CommittedChange[]) => void): Cancel {
    return this.commitListeners.add(listener);
  }

  /** Resolves once this node knows of every commit that was answered before the call. */
  sync(): Promise<void> {
    this.waitingSync ??= this.storeCalls.run(() => {
      this.waitingSync = undefined;
      return this.catchUp();
    });
    return this.waitingSync;
  }

  /** From now on an update, even one that changes nothing, resolves only once it is replicated. */
  waitForReplicas(replicated: Replicated): void {
    this.replicated = replicated;
  }

  /** `change` runs again if another node commits first, so it must have no other effects. */
  update<R>(change: (transaction: Transaction) => R | Promise<R>): Promise<R> {
    return this.replicated?.(() => this.updateInTurn(change)) ?? this.updateInTurn(change);
  }

  private updateInTurn<R>(change: (transaction: Transaction) => R | Promise<R>): Promise<R> {
    return this.updates.run(async () => {
      for (let tries = 0; tries < MAX_COMMIT_TRIES; tries++) {
        await this.sync();
        const { applied } = this;
        const transaction = new Transaction(this.currentRevision + 1);
        const result = await withPause(() => change(transaction));
        if (transaction.writes.size === 0 && applied === this.applied) return result;
        const commit = async (): Promise<boolean> =>
          applied === this.applied && (await this.commit(transaction));
        if (await this.storeCalls.run(commit)) return result;
      }
      throw new Unavailable('the configuration is being changed too often; try again');
    });
  }

  private async commit({ revision, writes }: Transaction): Promise<boolean> {
    const changes = [...writes.values()].map(({ collection, id, value }) => ({
      collection,
      id,
      before: this.collection(collection).get(id),
      after: value === null ? undefined : { id, revision, value },
    }));
    for (const check of this.commitChecks) check(changes);
    const sealed = [...writes].map(([place, { collection, id, value }]) => ({
      collection,
      id,
      revision,
      value: value === null ? null : this.sealer.seal(JSON.stringify(value), place),
    }));
    if (!(await this.documents.commit(revision - 1, sealed))) return false;
    await withPause(() => this.apply(revision, [...sealed]));
    await withPause(() => this.commitListeners.notify(changes));
    return true;
  }

  private async catchUp(): Promise<void> {
    const { revision, complete, documents } = await this.documents.changesSince(
      this.currentRevision,
    );
    if (!complete && revision === this.currentRevision) return;
    if (complete) for (const missing of this.missingFrom(documents)) documents.push(missing);
    this.apply(revision, documents);
  }

  private missingFrom(documents: DocumentChange[]): DocumentChange[] {
    const present = new Set(documents.map(({ collection, id }) => placeOf(collection, id)));
    return [...this.collections].flatMap(([collection, members]) =>
      [...members.keys()]
        .filter((id) => !present.has(placeOf(collection, id)))
        .map((id) => ({ collection, id, revision: 0, value: null })),
    );
  }

  /** Empties `documents`. */
  private apply(revision: number, documents: DocumentChange[]): void {
    // All are opened first, so that a failure leaves the replica as it was.
    const opened: (CommittedChange & { seal?: string })[] = [];
    // Each is let go once it is open, or a start would hold every document twice.
    documents.reverse();
    for (let document; (document = documents.pop());) {
      const { collection, id, value } = document;
      const seal = sealOf(value);
      if (seal === this.seals.get(placeOf(collection, id))) continue;
      opened.push({ collection, id, seal, after: this.open(document) });
    }
    const changed = new Map<string, CommittedChange[]>();
    for (const { collection, id, seal, after } of opened) {
      const members = this.collection(collection);
      const before = members.get(id);
      if (seal) this.seals.set(placeOf(collection, id), seal);
      else this.seals.delete(placeOf(collection, id));
      if (after) members.set(id, after);
      else members.delete(id);
      const changes = changed.get(collection) ?? [];
      changed.set(collection, changes);
      changes.push({ collection, id, before, after });
    }
    this.currentRevision = revision;
    this.applied++;
    // In the order of first watching, so that what was built on a collection hears after it.
    for (const [collection, watchers] of this.watchers) {
      const changes = changed.get(collection);
      if (changes) watchers.notify(changes);
    }
    this.everyChangeListeners.notify([...changed.values()].flat());
    this.settledListeners.notify();
  }

  private open({
    collection,
    id,
    revision,
    value,
  }: DocumentChange): Versioned<unknown> | undefined {
    if (value === null) return undefined;
    return { id, revision, value: JSON.parse(this.sealer.open(value, placeOf(collection, id))) };
  }

  private collection(name: string): Map<string, Versioned<unknown>> {
    const members = this.collections.get(name) ?? new Map<string, Versioned<unknown>>();
    this.collections.set(name, members);
    return members;
  }
}

/** Refuses a write whose `If-Match` names another revision than the document has. */
export function checkRevision(actual: number, expected: string | undefined): void {
  if (expected !== undefined && expected !== String(actual)) {
    throw new StaleRevision(`the document is at revision ${actual}; read it again`);
  }
}

/** Lets other work run after a slow step, so that the steps of a large commit do not add up. */
async function withPause<R>(step: () => R | Promise<R>): Promise<R> {
  const startedAt = performance.now();
  const result = await step();
  if (performance.now() - startedAt > SLOW_STEP_MS) await setImmediate();
  return result;
}

function sealOf(sealed: string | null): string | undefined {
  return sealed === null ? undefined : hash('sha256', sealed, 'base64');
}

export function placeOf(collection: string, id: string): string {
  return `${collection}/${id}`;
}
