import { Conflict, InvalidData, NotFound, pageOf, randomId, validator } from '#core';
import type { Clock, Page, PageRequest } from '#core';
import schema from '#schemas/api-key.json' with { type: 'json' };
import { Collection, type Replica, type Versioned } from '#store';
import { noSuchAccount, type Accounts } from '../tree/accounts.js';
import { OwnerIndex } from '../owner-index.js';
import { digestOf, randomKey } from './api-keys.js';
import type { Grant, KeySource, Permission } from '../caller.js';

const MAX_KEYS = 100;

type Scope = Exclude<Permission, 'admin'>;

interface ScopedKey {
  accountId: string;
  name: string;
  scopes: Scope[];
  /** The key is random and long, so a fast hash is enough. */
  digest: string;
  /** Its last characters, by which a person tells it from others. */
  hint: string;
  createdAt: number;
}

export interface ScopedKeyView extends Pick<ScopedKey, 'name' | 'scopes' | 'hint'> {
  id: string;
  created: string;
}

const SCOPED_KEYS = new Collection<ScopedKey>('scoped_keys');
const validate = validator<Pick<ScopedKey, 'name' | 'scopes'>>(schema);

/** An account's further keys. Only their digests are stored. */
export class ScopedKeys implements KeySource {
  readonly kind = 'scoped_key';
  private readonly idsByDigest = new Map<string, string>();
  private readonly owned: OwnerIndex<ScopedKey>;

  constructor(
    private readonly replica: Replica,
    private readonly accounts: Accounts,
    private readonly clock: Clock,
  ) {
    this.owned = new OwnerIndex(replica, SCOPED_KEYS, ({ accountId }) => accountId);
    replica.watch(SCOPED_KEYS, (changes) => {
      for (const { id, before, after } of changes) {
        if (before) this.idsByDigest.delete(before.value.digest);
        if (after) this.idsByDigest.set(after.value.digest, id);
      }
    });
    accounts.onDelete((transaction, accountId) => {
      for (const { id } of this.owned.of(accountId)) transaction.remove(SCOPED_KEYS, id);
    });
  }

  idOf(secret: string): string | undefined {
    return this.idsByDigest.get(digestOf(secret));
  }

  grantOf(id: string): Grant | undefined {
    const key = this.replica.get(SCOPED_KEYS, id)?.value;
    if (!key) return undefined;
    const permissions = new Set<Permission>(key.scopes);
    if (permissions.has('manage')) permissions.add('read');
    return { accountId: key.accountId, permissions, reach: 'subtree', name: key.name };
  }

  list(accountId: string, request: PageRequest): Page<ScopedKeyView> {
    const keyOf = ({ id, value }: Versioned<ScopedKey>): string => `${value.createdAt}-${id}`;
    const { items, nextKey } = pageOf(this.owned.of(accountId), keyOf, request);
    return { items: items.map(viewOf), nextKey };
  }

  /** The answer is the only place where the key itself appears. */
  async create(accountId: string, data: unknown): Promise<ScopedKeyView & { api_key: string }> {
    const input = validate(data);
    const name = input.name.trim();
    if (name === '') throw InvalidData.at('name', 'minLength', 'must not be blank');
    const secret = randomKey();
    const saved = await this.replica.update((transaction) => {
      if (!this.accounts.exists(accountId)) throw noSuchAccount();
      if (this.owned.of(accountId).length >= MAX_KEYS) {
        throw new Conflict(`an account has ${MAX_KEYS} keys at most; delete one first`);
      }
      return transaction.put(SCOPED_KEYS, randomId(), {
        accountId,
        name,
        scopes: [...new Set(input.scopes)],
        digest: digestOf(secret),
        hint: secret.slice(-4),
        createdAt: this.clock.now(),
      });
    });
    return { ...viewOf(saved), api_key: secret };
  }

  remove(accountId: string, id: string): Promise<ScopedKeyView> {
    return this.replica.update((transaction) => {
      const key = this.replica.get(SCOPED_KEYS, id);
      if (key?.value.accountId !== accountId) throw new NotFound('the account has no such key');
      transaction.remove(SCOPED_KEYS, id);
      return viewOf(key);
    });
  }
}

function viewOf({ id, value }: Versioned<ScopedKey>): ScopedKeyView {
  const { name, scopes, hint, createdAt } = value;
  return { id, name, scopes, hint, created: new Date(createdAt).toISOString() };
}
