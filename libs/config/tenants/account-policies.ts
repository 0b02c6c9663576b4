import { isDeepStrictEqual } from 'node:util';
import { Forbidden, InvalidData, mergePatch, validator, withoutNulls } from '#core';
import { checkRevision, type Replica } from '#store';
import { policyDocumentSchema } from '../system/categories.js';
import type { Revised } from '../destinations/destination-documents.js';
import { asObject } from '../system/sections.js';
import type { ConfigUsage } from './config-usage.js';
import { ACCOUNT_POLICIES, type AccountPolicy, type Tenancy } from './tenancy.js';
import { POLICY_BOUNDS, refuseBeyond, type TenantLimits } from './tenant-limits.js';

/** These count a whole tenant, so they mean nothing further down. */
const TENANT_WIDE = [
  'max_destinations',
  'max_accounts',
  'max_stored_bytes',
  'max_config_bytes',
  'max_index_entries',
  'max_sockets',
] as const;

const checkPolicy = validator<AccountPolicy>(policyDocumentSchema);

export interface PolicyWrite {
  /** The revision that the caller last read. */
  ifMatch?: string;
  /** Only an admin of the master account may change `tenant_limits`. */
  byOperator: boolean;
}

/** What counts against the `tenant_limits` of the same names. */
export interface TenantUsage {
  destinations: number;
  config_bytes: number;
  index_entries: number;
}

/** Reads and edits each account's `configs/webhooks`. */
export class AccountPolicies {
  constructor(
    private readonly replica: Replica,
    private readonly tenancy: Tenancy,
    private readonly usage: ConfigUsage,
  ) {}

  /** Only for a top-level account, because a sub-account must not learn about its siblings. */
  usageOf(accountId: string): TenantUsage | undefined {
    if (this.tenancy.tenantOf(accountId) !== accountId) return undefined;
    const { bytes, entries } = this.usage.ofTenant(accountId);
    const destinations = this.tenancy.destinationCount(accountId);
    return { destinations, config_bytes: bytes, index_entries: entries };
  }

  /** `withDefaults` shows every key and limit as it applies. */
  read(accountId: string, { withDefaults = false } = {}): Revised<AccountPolicy> {
    const { value, revision } = this.replica.get(ACCOUNT_POLICIES, accountId) ?? {
      value: {},
      revision: 0,
    };
    if (!withDefaults) return { value, revision };
    const tenant_limits = this.tenancy.limitsOf(accountId);
    return { value: { ...this.tenancy.policyOf(accountId), tenant_limits }, revision };
  }

  async replace(id: string, input: unknown, write: PolicyWrite): Promise<Revised<AccountPolicy>> {
    return (await this.edit(id, write, (stored) => keepingLimits(input, stored, write))).after;
  }

  async merge(id: string, patch: unknown, write: PolicyWrite): Promise<Revised<AccountPolicy>> {
    return (await this.edit(id, write, (stored) => mergePatch(stored, patch))).after;
  }

  /** Goes back to the system's policy, and answers with what was there. */
  async remove(id: string, write: PolicyWrite): Promise<Revised<AccountPolicy>> {
    return (await this.edit(id, write, (stored) => keepingLimits({}, stored, write))).before;
  }

  private edit(
    accountId: string,
    { ifMatch, byOperator }: PolicyWrite,
    change: (stored: AccountPolicy) => unknown,
  ): Promise<Record<'before' | 'after', Revised<AccountPolicy>>> {
    return this.replica.update((transaction) => {
      this.tenancy.checkExists(accountId);
      const before = this.read(accountId);
      checkRevision(before.revision, ifMatch);
      const policy = checkPolicy(withoutNulls(asObject(change(before.value))));
      const overrides = policy.tenant_limits;
      if (!isDeepStrictEqual(overrides, before.value.tenant_limits)) {
        if (!byOperator) {
          throw new Forbidden("only the master account's admins may change tenant_limits");
        }
        this.checkOverrides(accountId, overrides);
      }
      const limits = this.tenancy.limitsOf(accountId, overrides ?? {});
      refuseBeyond(limits, POLICY_BOUNDS, policy, before.value);
      if (isDeepStrictEqual(policy, before.value)) return { before, after: before };
      // An emptied document stays stored, so that its revision never goes back.
      return { before, after: transaction.put(ACCOUNT_POLICIES, accountId, policy) };
    });
  }

  private checkOverrides(accountId: string, overrides?: Partial<TenantLimits>): void {
    const tenantId = this.tenancy.tenantOf(accountId);
    if (!overrides || tenantId === accountId) return;
    if (tenantId === undefined) {
      const message = 'does not bound the master account; set it in system_config/webhooks';
      throw InvalidData.at('tenant_limits', 'account', message);
    }
    const misplaced = TENANT_WIDE.find((key) => key in overrides);
    if (misplaced === undefined) return;
    const message = `counts a child of the master with its descendants; set it on ${tenantId}`;
    throw InvalidData.at(`tenant_limits.${misplaced}`, 'account', message);
  }
}

/** A tenant that leaves the operator's overrides out does not mean to remove them. */
function keepingLimits(input: unknown, stored: AccountPolicy, write: PolicyWrite): unknown {
  const { tenant_limits } = stored;
  return write.byOperator || !tenant_limits
    ? input
    : { tenant_limits, ...withoutNulls(asObject(input)) };
}
