import { createHash, randomBytes } from 'node:crypto';
import { Conflict, randomId } from '#core';
import { Collection, type Change, type Replica, type Transaction } from '#store';
import { PERMISSIONS, type Grant, type KeySource } from '../caller.js';

export interface MainKey {
  accountId: string;
  secret: string;
  /** False for a key that the operator chose. */
  generated: boolean;
}

// A new key is a new document, so the tokens of the old one name nothing.
const MAIN_KEYS = new Collection<MainKey>('main_keys');
const EVERYTHING = new Set(PERMISSIONS);

/** Each account's main key. */
export class ApiKeys implements KeySource {
  readonly kind = 'api_key';
  private readonly idsByDigest = new Map<string, string>();
  private readonly idsByAccount = new Map<string, string>();
  /** EDR_API_KEY, if the store has lost it and gone back to the key before. */
  private lost?: { digest: string; accountId: string; olderId: string };

  constructor(private readonly replica: Replica) {
    replica.watch(MAIN_KEYS, (changes) => {
      for (const { before } of changes) {
        if (!before) continue;
        this.idsByDigest.delete(digestOf(before.value.secret));
        this.idsByAccount.delete(before.value.accountId);
      }
      for (const { id, after } of changes) {
        if (!after) continue;
        this.idsByDigest.set(digestOf(after.value.secret), id);
        this.idsByAccount.set(after.value.accountId, id);
      }
      this.noticeLoss(changes);
    });
  }

  idOf(secret: string): string | undefined {
    return this.idsByDigest.get(digestOf(secret));
  }

  grantOf(id: string): Grant | undefined {
    const key = this.replica.get(MAIN_KEYS, id)?.value;
    return key && { accountId: key.accountId, permissions: EVERYTHING, reach: 'subtree' };
  }

  mainKeyOf(accountId: string): MainKey | undefined {
    const id = this.idsByAccount.get(accountId);
    return id === undefined ? undefined : this.replica.get(MAIN_KEYS, id)?.value;
  }

  /** Replaces the account's main key with `chosen`, or with a random one. */
  issue(transaction: Transaction, accountId: string, chosen?: string): string {
    if (chosen !== undefined && this.idOf(chosen) !== undefined) {
      throw new Conflict('EDR_API_KEY is the key of another account; choose a different one');
    }
    const secret = chosen ?? randomKey();
    this.removeAll(transaction, accountId);
    transaction.put(MAIN_KEYS, randomId(), { accountId, secret, generated: chosen === undefined });
    return secret;
  }

  removeAll(transaction: Transaction, accountId: string): void {
    const id = this.idsByAccount.get(accountId);
    if (id !== undefined) transaction.remove(MAIN_KEYS, id);
  }

  /** Makes the operator's key work again if it is `secret`, and the store has lost it. */
  async restoreIfLost(secret: string): Promise<void> {
    const { lost } = this;
    if (lost?.digest !== digestOf(secret)) return;
    await this.replica.update((transaction) => {
      const isUnchanged = this.idsByAccount.get(lost.accountId) === lost.olderId;
      if (isUnchanged) this.issue(transaction, lost.accountId, secret);
    });
    this.lost = undefined;
  }

  private noticeLoss(changes: readonly Change<MainKey>[]): void {
    const chosen = changes.find(({ before }) => before?.value.generated === false)?.before;
    if (!chosen) return;
    const { accountId, secret } = chosen.value;
    const older = changes.find(({ after }) => after?.value.accountId === accountId)?.after;
    if (older && older.revision < chosen.revision) {
      this.lost = { digest: digestOf(secret), accountId, olderId: older.id };
    }
  }
}

export function randomKey(): string {
  return randomBytes(32).toString('hex');
}

/** Keys are looked up by digest, so the time that a miss takes says nothing about a real key. */
export function digestOf(secret: string): string {
  return createHash('sha256').update(secret).digest('base64');
}
