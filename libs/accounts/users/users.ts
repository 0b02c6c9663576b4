import { Conflict, Forbidden, InvalidData, Listeners, NotFound } from '#core';
import { mergePatch, pageOf, randomId } from '#core';
import type { Cancel, Clock, NodeResources, Page, PageRequest } from '#core';
import { objectChanged, type Announce } from '#delivery';
import { checkRevision, type Replica, type Transaction, type Versioned } from '#store';
import { noSuchAccount, type Accounts } from '../tree/accounts.js';
import { PERMISSIONS, type Caller, type CredentialSource, type Grant } from '../caller.js';
import { OwnerIndex } from '../owner-index.js';
import { HashQueue, randomPassword, type DigestMethod } from './passwords.js';
import { USERS, USER_KIND, credentialOf, documentOf, readUserInput, userIdOf } from './user.js';
import type { Profile, User, UserDocument, UserView } from './user.js';

const MAX_USERS = 1000;
const MAX_SEARCH_WORDS = 32;
const POWERS = { admin: new Set(PERMISSIONS), user: new Set(['read'] as const) };

export interface UsersOptions {
  replica: Replica;
  accounts: Accounts;
  resources: NodeResources;
  clock: Clock;
  announce: Announce;
}

/** The people of each account, and what their tokens grant. */
export class Users implements CredentialSource {
  readonly kind = USER_KIND;
  private readonly hashing: HashQueue;
  private readonly owned: OwnerIndex<User>;
  private readonly deletions = new Listeners<[Transaction, string]>();

  constructor(private readonly options: UsersOptions) {
    this.hashing = new HashQueue(options.resources, options.accounts);
    this.owned = new OwnerIndex(options.replica, USERS, ({ accountId }) => accountId);
    options.accounts.onDelete((transaction, accountId) => {
      for (const { id } of this.owned.of(accountId)) this.erase(transaction, id);
    });
  }

  grantOf(id: string): Grant | undefined {
    const userId = userIdOf({ credential: { kind: this.kind, id } }) ?? '';
    const user = this.options.replica.get(USERS, userId);
    if (!user?.value.profile.enabled || credentialOf(user).id !== id) return undefined;
    const { accountId, profile } = user.value;
    const permissions = POWERS[profile.priv_level];
    return { accountId, permissions, reach: 'subtree', name: profile.username };
  }

  /** `remove` deletes what the user owns, in the commit that deletes the user or their account. */
  onDelete(remove: (transaction: Transaction, userId: string) => void): Cancel {
    return this.deletions.add(remove);
  }

  /** Throws `NotFound` unless the account has this user. */
  get(accountId: string, userId: string): UserView {
    return documentOf(this.find(accountId, userId)).value;
  }

  withHash(accountId: string, method: DigestMethod, hash: string): Versioned<User> | undefined {
    return this.owned.of(accountId).find(({ value }) => value.hashes[method] === hash);
  }

  named(accountId: string, username: string): Versioned<User> | undefined {
    return this.owned.of(accountId).find(({ value }) => value.profile.username === username);
  }

  read(caller: Caller, accountId: string, userId: string): UserDocument {
    checkMayRead(caller);
    return documentOf(this.find(accountId, userId));
  }

  list(caller: Caller, accountId: string, request: PageRequest, search = ''): Page<UserView> {
    checkMayRead(caller);
    const words = [...new Set(search.toLowerCase().split(/\s+/))];
    if (words.length > MAX_SEARCH_WORDS) {
      throw InvalidData.at('search', 'maxItems', `must have at most ${MAX_SEARCH_WORDS} words`);
    }
    const matches = ({ username, first_name, last_name }: UserView): boolean => {
      const names = [username, first_name, last_name].join(' ').toLowerCase();
      return words.every((word) => names.includes(word));
    };
    const all = this.owned.of(accountId).map((user) => documentOf(user).value);
    return pageOf(all.filter(matches), ({ username }) => username, request);
  }

  async create(accountId: string, data: unknown): Promise<UserDocument> {
    const { replica, accounts, clock, announce } = this.options;
    const { profile, password: chosen } = readUserInput(data);
    const password = chosen ?? randomPassword();
    const hashes = await this.hashing.hashesOf(accountId, profile.username, password);
    const id = randomId();
    const saved = await replica.update((transaction) => {
      if (!accounts.exists(accountId)) throw noSuchAccount();
      if (this.owned.of(accountId).length >= MAX_USERS) {
        throw new Conflict(`an account has ${MAX_USERS} users at most; delete one first`);
      }
      this.checkUnique(accountId, id, profile);
      const user = { accountId, profile, hashes, generation: 1, createdAt: clock.now() };
      return transaction.put(USERS, id, user);
    });
    await announce(objectChanged('doc_created', 'user', id, accountId));
    const { value, revision } = documentOf(saved);
    return { value: chosen === undefined ? { ...value, password } : value, revision };
  }

  /** Leaving out the password keeps it. */
  replace(
    caller: Caller,
    accountId: string,
    id: string,
    data: unknown,
    ifMatch?: string,
  ): Promise<UserDocument> {
    return this.edit(caller, accountId, id, ifMatch, () => data);
  }

  merge(
    caller: Caller,
    accountId: string,
    id: string,
    patch: unknown,
    ifMatch?: string,
  ): Promise<UserDocument> {
    return this.edit(caller, accountId, id, ifMatch, (current) => mergePatch(current, patch));
  }

  async remove(accountId: string, id: string, ifMatch?: string): Promise<UserDocument> {
    const removed = await this.options.replica.update((transaction) => {
      const current = this.find(accountId, id);
      checkRevision(current.revision, ifMatch);
      this.erase(transaction, id);
      return current;
    });
    await this.options.announce(objectChanged('doc_deleted', 'user', id, accountId));
    return documentOf(removed);
  }

  private async edit(
    caller: Caller,
    accountId: string,
    id: string,
    ifMatch: string | undefined,
    change: (current: Profile) => unknown,
  ): Promise<UserDocument> {
    const { replica, announce } = this.options;
    const isAdmin = caller.permissions.has('admin');
    if (!isAdmin && userIdOf(caller) !== id) throw onlyOwnPassword();
    const plan = (): { current: User; profile: Profile; password?: string } => {
      const { value: current, revision } = this.find(accountId, id);
      checkRevision(revision, ifMatch);
      const { profile, password } = readUserInput(change(current.profile));
      const isSame = JSON.stringify(profile) === JSON.stringify(current.profile);
      if (!isAdmin && !isSame) throw onlyOwnPassword();
      this.checkUnique(accountId, id, profile);
      if (password === undefined && profile.username !== current.profile.username) {
        throw InvalidData.at('password', 'required', 'is required when the username changes');
      }
      return { current, profile, password };
    };
    // Hashing is slow, so it is done before the update, which holds up all others.
    await replica.sync();
    const {
      password,
      profile: { username },
    } = plan();
    const hashes = password
      ? await this.hashing.hashesOf(accountId, username, password)
      : undefined;
    const saved = await replica.update((transaction) => {
      const { current, profile } = plan();
      const hasEnded = userIdOf(caller) !== undefined && !this.grantOf(caller.credential.id);
      if (hasEnded || (hashes && profile.username !== username)) {
        throw new Conflict('the user was changed meanwhile; try again');
      }
      const isDemoted = current.profile.priv_level === 'admin' && profile.priv_level !== 'admin';
      const generation = current.generation + (hashes || isDemoted || !profile.enabled ? 1 : 0);
      const user = { ...current, profile, hashes: hashes ?? current.hashes, generation };
      return transaction.put(USERS, id, user);
    });
    await announce(objectChanged('doc_edited', 'user', id, accountId));
    return documentOf(saved);
  }

  private erase(transaction: Transaction, id: string): void {
    transaction.remove(USERS, id);
    this.deletions.notify(transaction, id);
  }

  private checkUnique(accountId: string, id: string, { username }: Profile): void {
    if ((this.named(accountId, username)?.id ?? id) !== id) {
      throw new Conflict('another user of the account has this username; choose a different one');
    }
  }

  private find(accountId: string, id: string): Versioned<User> {
    const user = this.options.replica.get(USERS, id);
    if (user?.value.accountId !== accountId) throw new NotFound('the account has no such user');
    return user;
  }
}

/** Scoped keys and portal links are handed to outsiders, who need no list of login names. */
function checkMayRead(caller: Caller): void {
  if (!caller.permissions.has('admin') && userIdOf(caller) === undefined) {
    throw new Forbidden('only users and admins may read users');
  }
}

function onlyOwnPassword(): Forbidden {
  return new Forbidden('without the permission admin, a user may change only their own password');
}
