import { OPERATOR, type Clock } from '#core';
import { Collection, type Replica, type Versioned } from '#store';
import type { Token } from '../caller.js';
import { OwnerIndex } from '../owner-index.js';
import type { Accounts } from '../tree/accounts.js';

/** Of one tenant. Past it a logout also ends the older tokens of its account and kind. */
const MAX_REVOCATIONS = 5000;
const REMOVALS_AT_ONCE = 200;

/** By a token's id, or by `cutoffId` if it has `issuedUpTo`. */
interface Revocation {
  expiresAt: number;
  accountId?: string;
  tenantId?: string;
  issuedUpTo?: number;
}

/** Whose token it is. */
export interface TokenHolder {
  accountId: string;
  /** That of the credential. */
  kind: string;
}

const REVOKED = new Collection<Revocation>('revoked_tokens');

/** Tokens that were logged out and have not expired. A logout always works, in bounded space. */
export class Revocations {
  private readonly byTenant: OwnerIndex<Revocation>;

  constructor(
    private readonly replica: Replica,
    private readonly accounts: Accounts,
    private readonly clock: Clock,
    private readonly maxRevocations = MAX_REVOCATIONS,
  ) {
    this.byTenant = new OwnerIndex(replica, REVOKED, ({ tenantId = OPERATOR }) => tenantId);
  }

  has({ id, issuedAt }: Omit<Token, 'expiresAt'>, holder: TokenHolder): boolean {
    if (this.replica.get(REVOKED, id)) return true;
    return issuedAt <= (this.replica.get(REVOKED, cutoffId(holder))?.value.issuedUpTo ?? -1);
  }

  add({ id, expiresAt, issuedAt }: Token, holder: TokenHolder): Promise<void> {
    return this.replica.update((transaction) => {
      const { accountId } = holder;
      const tenantId = this.accounts.tenantOf(accountId);
      const kept = this.byTenant.of(tenantId);
      const now = this.clock.now();
      // A deleted account's tokens name credentials that are gone.
      const isObsolete = ({ value }: Versioned<Revocation>): boolean =>
        value.expiresAt < now || this.isOrphan(value);
      const obsolete = kept.filter(isObsolete).slice(0, REMOVALS_AT_ONCE);
      for (const old of obsolete) transaction.remove(REVOKED, old.id);
      // Also among the oldest of all, because a tenant may never log out again.
      let left = REMOVALS_AT_ONCE;
      for (const old of this.replica.all(REVOKED).values()) {
        if (left-- === 0) break;
        if (isObsolete(old)) transaction.remove(REVOKED, old.id);
      }
      if (kept.length - obsolete.length < this.maxRevocations) {
        transaction.put(REVOKED, id, { expiresAt, accountId, tenantId });
        return;
      }
      const cutoff = this.replica.get(REVOKED, cutoffId(holder))?.value;
      transaction.put(REVOKED, cutoffId(holder), {
        expiresAt: Math.max(expiresAt, cutoff?.expiresAt ?? 0),
        issuedUpTo: Math.max(issuedAt, cutoff?.issuedUpTo ?? 0),
        accountId,
        tenantId,
      });
    });
  }

  private isOrphan({ accountId }: Revocation): boolean {
    return accountId !== undefined && !this.accounts.exists(accountId);
  }
}

function cutoffId({ accountId, kind }: TokenHolder): string {
  return `${accountId}:${kind}`;
}
