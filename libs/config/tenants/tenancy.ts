import { Conflict, NotFound } from '#core';
import type { AccountTree, Policy, StoredBytesLimit } from '#delivery';
import { Collection, type Replica } from '#store';
import type { WebhooksSettings } from '../system/categories.js';
import { SYSTEM_CONFIGS } from '../system/sections.js';
import { boundedPolicy, type TenantLimits } from './tenant-limits.js';

/** An account's `configs/webhooks`. */
export type AccountPolicy = Partial<Policy> & { tenant_limits?: Partial<TenantLimits> };

/** By account id. */
export const ACCOUNT_POLICIES = new Collection<AccountPolicy>('account_policies');
const ACCOUNTS = new Collection<unknown>('accounts');

/**
 * The policy and the limits that apply to an account. A tenant is a child of the master together
 * with its descendants, and goes by that child's id.
 */
export class Tenancy {
  private readonly destinationCounts = new Map<string, number>();
  /** By account, for the destinations that set nothing of their own. */
  private readonly policies = new Map<string, Policy>();

  /** @param system gives the same object for as long as its values stay the same */
  constructor(
    private readonly replica: Replica,
    private readonly accounts: AccountTree,
    readonly system: () => WebhooksSettings,
  ) {
    for (const collection of [ACCOUNT_POLICIES, SYSTEM_CONFIGS, ACCOUNTS]) {
      replica.watch<unknown>(collection, () => this.policies.clear());
    }
  }

  get masterId(): string {
    return this.accounts.masterId;
  }

  /** The master belongs to none. */
  tenantOf(accountId: string): string | undefined {
    return accountId === this.masterId ? undefined : this.lineage(accountId)[1];
  }

  /** Whether `accountId` is `top` or a registered account below it. */
  isWithin(top: string, accountId: string): boolean {
    return accountId === top || (this.accounts.ancestors(accountId)?.includes(top) ?? false);
  }

  /** For a transaction, which may run after the commit that deleted the account. */
  checkExists(accountId: string): void {
    if (!this.accounts.ancestors(accountId)) throw new NotFound('there is no account with this id');
  }

  /**
   * The master has none. An override holds for descendants too, and the nearest one wins.
   * `own` stands in for the overrides that this account has stored.
   */
  limitsOf(accountId: string, own?: Partial<TenantLimits>): TenantLimits | undefined {
    if (accountId === this.masterId) return undefined;
    const overridesOf = (id: string): Partial<TenantLimits> | undefined =>
      own && id === accountId ? own : this.storedPolicy(id).tenant_limits;
    return this.lineage(accountId).reduce((limits, id) => {
      const overrides = overridesOf(id);
      return overrides ? { ...limits, ...overrides } : limits;
    }, this.system().tenant_limits);
  }

  /** Every key, for a destination of this account whose own `delivery` is given. */
  policyOf(accountId: string, delivery?: Partial<Policy>): Policy {
    const shared = delivery ? undefined : this.policies.get(accountId);
    if (shared) return shared;
    const { tenant_limits: _defaults, ...system } = this.system();
    const { tenant_limits: _overrides, ...own } = { ...this.storedPolicy(accountId), ...delivery };
    const limits = this.limitsOf(accountId);
    const policy = limits ? boundedPolicy(limits, system, own) : { ...system, ...own };
    if (!delivery) this.policies.set(accountId, policy);
    return policy;
  }

  destinationCount(tenantId: string): number {
    return this.destinationCounts.get(tenantId) ?? 0;
  }

  storedBytesLimit(accountId: string): StoredBytesLimit | undefined {
    const tenantId = this.tenantOf(accountId);
    if (tenantId === undefined) return undefined;
    const limits = this.limitsOf(tenantId);
    return limits && { tenantId, maxBytes: limits.max_stored_bytes };
  }

  countDestinations(tenantId: string | undefined, change: number): void {
    if (tenantId === undefined) return;
    const count = (this.destinationCounts.get(tenantId) ?? 0) + change;
    if (count === 0) this.destinationCounts.delete(tenantId);
    else this.destinationCounts.set(tenantId, count);
  }

  checkRoomForDestination(owner: string): void {
    const tenantId = this.tenantOf(owner);
    if (tenantId === undefined) return;
    const count = this.destinationCount(tenantId);
    this.checkRoom(tenantId, 'max_destinations', count, 'backends and webhooks');
  }

  /** @param count how many accounts the tenant has, its top one included */
  checkRoomForAccount(tenantId: string, count: number): void {
    this.checkRoom(tenantId, 'max_accounts', count, 'accounts');
  }

  private checkRoom(id: string, limit: keyof TenantLimits, count: number, things: string): void {
    const most = this.limitsOf(id)?.[limit] ?? Infinity;
    if (count < most) return;
    throw new Conflict(
      `a tenant may have at most ${most} ${things}; ` +
        `delete one, or ask the operator to raise tenant_limits.${limit}`,
    );
  }

  private storedPolicy(accountId: string): AccountPolicy {
    return this.replica.get(ACCOUNT_POLICIES, accountId)?.value ?? {};
  }

  private lineage(accountId: string): string[] {
    return [...(this.accounts.ancestors(accountId) ?? [this.masterId]), accountId];
  }
}
