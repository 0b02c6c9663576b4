import { hash, randomBytes, scrypt } from 'node:crypto';
import { Unavailable, type NodeResources } from '#core';
import type { Accounts } from '../tree/accounts.js';

// 16 MiB a hash; the repeats make up for the small memory.
const COST = { N: 2 ** 14, r: 8, p: 5 };
/** Of one tenant. Changes may wait beyond the logins, so that a flood of those stops none. */
const MAX_WAITING = { logins: 64, changes: 96 };
const MAX_WAIT_MS = 30_000;
/** Guesses at accounts that do not exist share one turn, which is not the operator's. */
const UNKNOWN_ACCOUNTS = 'unknown';

export type DigestMethod = 'md5' | 'sha';
export type PasswordHashes = Record<DigestMethod, string>;

export function credentialsOf(username: string, password: string, method: DigestMethod): string {
  return hash(method === 'sha' ? 'sha1' : 'md5', `${username.toLowerCase()}:${password}`, 'hex');
}

export function randomPassword(): string {
  return randomBytes(18).toString('base64url');
}

/** The salt is the account's id, so one hash finds the user among all of the account's. */
export function slowHash(accountId: string, credentials: string): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(credentials, `edr-users:${accountId}`, 32, COST, (error, key) => {
      if (error) reject(error);
      else resolve(key.toString('base64'));
    });
  });
}

/** Tenants take turns at hashing, and each has a waiting list of its own. */
export class HashQueue {
  constructor(
    private readonly resources: NodeResources,
    private readonly accounts: Pick<Accounts, 'tenantOf'>,
  ) {}

  run<R>(
    accountId: string | undefined,
    work: () => Promise<R>,
    maxWaiting = MAX_WAITING.logins,
  ): Promise<R> {
    const tenantId = accountId === undefined ? UNKNOWN_ACCOUNTS : this.accounts.tenantOf(accountId);
    return this.resources.budgets.password_hashes.during({ tenantId, amount: 1 }, work, {
      count: maxWaiting,
      ms: MAX_WAIT_MS,
      error: () => new Unavailable('too many passwords are being checked; try again'),
    });
  }

  hashesOf(accountId: string, username: string, password: string): Promise<PasswordHashes> {
    const work = async (): Promise<PasswordHashes> => ({
      md5: await slowHash(accountId, credentialsOf(username, password, 'md5')),
      sha: await slowHash(accountId, credentialsOf(username, password, 'sha')),
    });
    return this.run(accountId, work, MAX_WAITING.changes);
  }
}
