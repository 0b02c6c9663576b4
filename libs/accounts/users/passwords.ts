import { hash, randomBytes, scrypt } from 'node:crypto';
import { Unavailable } from '#core';

// 16 MiB a hash; the repeats make up for the small memory.
const COST = { N: 2 ** 14, r: 8, p: 5 };
// Node has four threads for such work, and file writes and name look-ups need theirs.
const MAX_RUNNING = 2;
const MAX_WAITING = 64;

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

/** Bounds the hashing that runs and that waits. */
export class HashQueue {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  async run<R>(work: () => Promise<R>): Promise<R> {
    if (this.running < MAX_RUNNING) this.running++;
    else if (this.waiting.length < MAX_WAITING)
      await new Promise<void>((go) => this.waiting.push(go));
    else throw new Unavailable('too many passwords are being checked; try again');
    try {
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  hashesOf(accountId: string, username: string, password: string): Promise<PasswordHashes> {
    return this.run(async () => ({
      md5: await slowHash(accountId, credentialsOf(username, password, 'md5')),
      sha: await slowHash(accountId, credentialsOf(username, password, 'sha')),
    }));
  }
}
