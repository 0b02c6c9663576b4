import { Conflict, Forbidden, InvalidData, Listeners, NotFound } from '#core';
import { isRecord, mergePatch, pageOf, randomId, tenantOf } from '#core';
import type { Cancel, Clock, Page, PageRequest } from '#core';
import { objectChanged, type AccountTree, type Announce } from '#delivery';
import { checkRevision, type Replica, type Transaction, type Versioned } from '#store';
import { AccountIndex, UNIQUE_FIELDS } from './account-index.js';
import { ACCOUNTS, readAccountInput, viewOf } from './account.js';
import type { Account, AccountDocument, AccountInput, AccountView } from './account.js';
import { ApiKeys } from '../credentials/api-keys.js';
import type { Grant } from '../caller.js';
import { limitAfter, maySetLimit } from './publish-limit.js';

// Every event carries its account's ancestors, so a chain must not grow without end.
const MAX_DEPTH = 32;

export interface AccountsOptions {
  replica: Replica;
  clock: Clock;
  announce: Announce;
  /** Becomes the master account's key, in place of the one that it has. */
  masterKey?: string;
}

/** The account tree. Whether a caller may reach an account is asked first, with `reaches`. */
export class Accounts implements AccountTree {
  private readonly index: AccountIndex;
  private readonly deletions = new Listeners<[Transaction, string]>();
  private readonly earlyDeletions = new Listeners<[Transaction, string]>();
  /** Accounts that this node has begun to delete. */
  private readonly leaving = new Set<string>();
  private readonly growths = new Listeners<[string, number]>();

  private constructor(
    readonly masterId: string,
    /** This start made the master account, and so its key. */
    readonly isNew: boolean,
    readonly keys: ApiKeys,
    private readonly replica: Replica,
    private readonly clock: Clock,
    private readonly announce: Announce,
  ) {
    this.index = new AccountIndex(replica);
  }

  /** Makes the master account if there is none. Of two nodes that try at once, one commits. */
  static async open({ replica, clock, announce, masterKey }: AccountsOptions): Promise<Accounts> {
    const keys = new ApiKeys(replica);
    const { masterId, isNew } = await replica.update((transaction) => {
      const { id } =
        [...replica.all(ACCOUNTS).values()].find(({ value }) => value.parentId === undefined) ??
        transaction.put(ACCOUNTS, randomId(), { name: 'master', createdAt: clock.now() });
      const current = keys.mainKeyOf(id)?.secret;
      if (current === undefined || current !== (masterKey ?? current)) {
        keys.issue(transaction, id, masterKey);
      }
      return { masterId: id, isNew: current === undefined };
    });
    return new Accounts(masterId, isNew, keys, replica, clock, announce);
  }

  ancestors(id: string): readonly string[] | undefined {
    return this.index.ancestors(id);
  }

  tenantOf(id: string): string {
    return tenantOf(id, this.ancestors(id));
  }

  /** How many accounts the tenant of this account has. The operator counts as one. */
  tenantSize(id: string): number {
    return this.index.tenantOf(id)?.size ?? 1;
  }

  descendantIds(id: string): string[] {
    return this.index.descendants(id);
  }

  publishLimit(id: string): number | undefined {
    return this.replica.get(ACCOUNTS, id)?.value.publishLimit?.perSecond;
  }

  /** In any letter case. */
  idWith(field: 'name' | 'realm', value: string): string | undefined {
    return this.index.ownerOf(field, value);
  }

  exists(id: string): boolean {
    return this.replica.get(ACCOUNTS, id) !== undefined;
  }

  /** An account that is not registered counts as a child of the master. */
  reaches({ accountId, reach }: Grant, id: string): boolean {
    return id === accountId || (reach === 'subtree' && this.isAbove(accountId, id));
  }

  /** False if it does not exist, or if it or an account above it is disabled. */
  isActive(id: string): boolean {
    const isEnabled = (each: string): boolean => this.find(each).value.disabledBy === undefined;
    return this.ancestors(id)?.concat(id).every(isEnabled) ?? false;
  }

  /** `remove` deletes what the account owns, in the commit that deletes the account. */
  onDelete(remove: (transaction: Transaction, accountId: string) => void): Cancel {
    return this.deletions.add(remove);
  }

  /**
   * For what may be too much for one commit. `removeSome` gets commits of its own before the
   * account is deleted, until it leaves the rest to `onDelete`.
   */
  beforeDelete(removeSome: (transaction: Transaction, accountId: string) => void): Cancel {
    return this.earlyDeletions.add(removeSome);
  }

  /** `check` may throw to refuse one more account below a child of the master. */
  onTenantGrowth(check: (tenantId: string, accountCount: number) => void): Cancel {
    return this.growths.add(check);
  }

  read(caller: Grant, id: string): AccountDocument {
    return documentOf(this.find(id), caller);
  }

  children(caller: Grant, id: string, page: PageRequest): Page<AccountView> {
    return this.list(caller, this.index.children(id), page);
  }

  descendants(caller: Grant, id: string, page: PageRequest): Page<AccountView> {
    return this.list(caller, this.index.descendants(id), page);
  }

  /** The ancestors that the caller may see, from the top down. */
  tree(caller: Grant, id: string): AccountView[] {
    return (this.ancestors(id) ?? [])
      .filter((ancestor) => this.reaches(caller, ancestor))
      .map((ancestor) => this.read(caller, ancestor).value);
  }

  async create(caller: Grant, parentId: string, data: unknown): Promise<AccountDocument> {
    const input = readAccountInput(data);
    if (input.id !== undefined && caller.accountId !== this.masterId) {
      throw new Forbidden('only the master account may choose an id; leave it out');
    }
    const { id = randomId(), name, realm, enabled } = input;
    const saved = await this.replica.update((transaction) => {
      this.find(parentId);
      if (this.leaving.has(parentId)) throw new Conflict('the parent account is being deleted');
      if ((this.ancestors(parentId)?.length ?? 0) >= MAX_DEPTH) {
        throw new Conflict(`accounts nest ${MAX_DEPTH} deep at most; choose a higher parent`);
      }
      const tenant = this.index.tenantOf(parentId);
      if (tenant) this.growths.notify(tenant.id, tenant.size);
      if (this.exists(id)) throw new Conflict('another account has this id');
      this.checkUnique(id, input);
      this.keys.issue(transaction, id);
      const disabledBy = enabled === false ? caller.accountId : undefined;
      const createdAt = this.clock.now();
      const ancestors = [...(this.ancestors(parentId) ?? []), parentId];
      const publishLimit = limitAfter(
        undefined,
        input.rate_limit_per_s,
        caller.accountId,
        ancestors,
      );
      const account = { name, realm, parentId, createdAt, disabledBy, publishLimit };
      return transaction.put(ACCOUNTS, id, account);
    });
    await this.announce(objectChanged('doc_created', 'account', id, id));
    return documentOf(saved, caller);
  }

  replace(caller: Grant, id: string, data: unknown, ifMatch?: string): Promise<AccountDocument> {
    return this.edit(caller, id, ifMatch, ({ rate_limit_per_s }) => {
      // Leaving out a limit that one cannot change keeps it.
      const { publishLimit } = this.find(id).value;
      const isFree = maySetLimit(publishLimit, caller.accountId, this.ancestors(id) ?? []);
      return isFree || !isRecord(data) ? data : { rate_limit_per_s, ...data };
    });
  }

  merge(caller: Grant, id: string, patch: unknown, ifMatch?: string): Promise<AccountDocument> {
    return this.edit(caller, id, ifMatch, (current) => mergePatch(current, patch));
  }

  async remove(caller: Grant, id: string, ifMatch?: string): Promise<AccountDocument> {
    if (id === caller.accountId) throw new Forbidden('an account cannot delete itself');
    let removed: Versioned<Account> | undefined;
    try {
      while (!removed) {
        removed = await this.replica.update((change) => this.removeStep(change, id, ifMatch));
      }
    } finally {
      this.leaving.delete(id);
    }
    // The account has left the tree, so only as its parent's does the news reach its ancestors.
    const announcement = objectChanged('doc_deleted', 'account', id, id);
    await this.announce({ ...announcement, accountId: removed.value.parentId ?? this.masterId });
    return documentOf(removed, caller);
  }

  apiKey(id: string): string {
    const key = this.keys.mainKeyOf(id);
    if (!key) throw noSuchAccount();
    return key.secret;
  }

  rotateApiKey(id: string): Promise<string> {
    return this.replica.update((transaction) => this.keys.issue(transaction, this.find(id).id));
  }

  /** Returns the account if this commit is the one that deletes it. */
  private removeStep(
    transaction: Transaction,
    id: string,
    ifMatch?: string,
  ): Versioned<Account> | undefined {
    const current = this.find(id);
    checkRevision(current.revision, ifMatch);
    if (this.index.children(id).size > 0) {
      throw new Conflict('the account has children; delete them first');
    }
    this.leaving.add(id);
    this.earlyDeletions.notify(transaction, id);
    if (transaction.writes.size > 0) return undefined;
    transaction.remove(ACCOUNTS, id);
    this.keys.removeAll(transaction, id);
    this.deletions.notify(transaction, id);
    return current;
  }

  private async edit(
    caller: Grant,
    id: string,
    ifMatch: string | undefined,
    change: (current: AccountView) => unknown,
  ): Promise<AccountDocument> {
    const saved = await this.replica.update((transaction) => {
      const current = this.find(id);
      checkRevision(current.revision, ifMatch);
      const input = readAccountInput(change(documentOf(current, caller).value));
      const { id: sentId = id, name, realm, enabled = true } = input;
      if (sentId !== id) throw InvalidData.at('id', 'const', 'cannot be changed; leave it out');
      this.checkUnique(id, input);
      const disabledBy = this.disablerAfter(caller, current, enabled);
      const publishLimit = limitAfter(
        current.value.publishLimit,
        input.rate_limit_per_s,
        caller.accountId,
        this.ancestors(id) ?? [],
      );
      const account = { ...current.value, name, realm, disabledBy, publishLimit };
      return transaction.put(ACCOUNTS, id, account);
    });
    await this.announce(objectChanged('doc_edited', 'account', id, id));
    return documentOf(saved, caller);
  }

  private disablerAfter(
    { accountId }: Grant,
    { id, value: { disabledBy } }: Versioned<Account>,
    enabled: boolean,
  ): string | undefined {
    const isOutranked = disabledBy !== undefined && this.isAbove(disabledBy, accountId);
    if (enabled) {
      if (isOutranked) throw new Forbidden('an account above yours disabled this one; ask there');
      return undefined;
    }
    if (id === accountId) throw new Forbidden('an account cannot disable itself');
    return isOutranked ? disabledBy : accountId;
  }

  private isAbove(upper: string, id: string): boolean {
    return this.ancestors(id)?.includes(upper) ?? upper === this.masterId;
  }

  private checkUnique(id: string, input: AccountInput): void {
    for (const field of UNIQUE_FIELDS) {
      const value = input[field];
      if (value !== undefined && (this.index.ownerOf(field, value) ?? id) !== id) {
        throw new Conflict(`another account has this ${field}; choose a different one`);
      }
    }
  }

  private list(caller: Grant, ids: Iterable<string>, request: PageRequest): Page<AccountView> {
    const { items, nextKey } = pageOf(ids, (id) => id, request);
    return { items: items.map((id) => this.read(caller, id).value), nextKey };
  }

  private find(id: string): Versioned<Account> {
    const account = this.replica.get(ACCOUNTS, id);
    if (!account) throw noSuchAccount();
    return account;
  }
}

export function noSuchAccount(): NotFound {
  return new NotFound('there is no account with this id');
}

function documentOf({ id, revision, value }: Versioned<Account>, caller: Grant): AccountDocument {
  return { value: viewOf(id, value, caller.accountId), revision };
}
