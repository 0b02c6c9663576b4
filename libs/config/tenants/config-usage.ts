import { Conflict, Listeners, OPERATOR, TooLarge, jsonWeight, ownMember, tenantOf } from '#core';
import type { Cancel } from '#core';
import type { AccountTree } from '#delivery';
import type { CommittedChange, Replica, Versioned } from '#store';
import { bytesOf, entriesOf, ownerOf, ruleOf } from './document-owners.js';
import type { Tenancy } from './tenancy.js';

/** A request may hold a few keys that are not stored or not counted. */
const INPUT_ALLOWANCE = 4096;

export interface Amounts {
  bytes: number;
  entries: number;
}

interface Charge extends Amounts {
  /** Remembered, because the account may be gone by the time that its documents go. */
  tenantId: string;
}

const NOTHING: Readonly<Amounts> = { bytes: 0, entries: 0 };
const TOTALS = [
  { amount: 'bytes', limit: 'max_config_bytes', things: 'bytes of configuration' },
  { amount: 'entries', limit: 'max_index_entries', things: 'routing index entries' },
] as const;

/** Adds up each tenant's documents, and rejects a commit that grows what is over a limit. */
export class ConfigUsage {
  private readonly charges = new WeakMap<Versioned<unknown>, Charge>();
  private readonly totals = new Map<string, Amounts>();
  private readonly listeners = new Listeners<[string]>();

  constructor(
    private readonly replica: Replica,
    private readonly accounts: AccountTree,
    private readonly tenancy: Tenancy,
  ) {
    replica.watchAll((changes) => changes.forEach((change) => this.follow(change)));
    replica.beforeCommit((changes) => this.check(changes));
  }

  ofTenant(tenantId: string): Readonly<Amounts> {
    return this.totals.get(tenantId) ?? NOTHING;
  }

  /** The operator's documents count for nothing. */
  ofDocument(document: Versioned<unknown> | undefined): Readonly<Amounts> {
    return (document && this.charges.get(document)) ?? NOTHING;
  }

  /** Names a tenant whose totals have changed, before the replica's own listeners are called. */
  onChange(listener: (tenantId: string) => void): Cancel {
    return this.listeners.add(listener);
  }

  /** Rejects what is clearly too large before any time is spent on it. The commit has the last word. */
  checkInput(owner: string, kind: string, input: unknown, stored?: Versioned<unknown>): void {
    const limit = this.tenancy.limitsOf(owner)?.max_document_bytes;
    if (limit === undefined) return;
    const most = Math.max(limit, this.ofDocument(stored).bytes) + INPUT_ALLOWANCE;
    if (jsonWeight(input, most) > most) throw documentTooLarge(kind, limit);
  }

  private follow({ collection, before, after }: CommittedChange): void {
    const old = before && this.charges.get(before);
    if (old) this.count(old, -1);
    if (!after) return;
    const owner = ownerOf(collection, after, this.replica);
    const tenantId = tenantOf(owner, this.accounts.ancestors(owner));
    if (tenantId === OPERATOR) return;
    const charge = { tenantId, ...amountsOf(collection, after) };
    this.charges.set(after, charge);
    this.count(charge, 1);
  }

  private count(charge: Charge, sign: 1 | -1): void {
    const total = add(this.ofTenant(charge.tenantId), charge, sign);
    if (total.bytes === 0) this.totals.delete(charge.tenantId);
    else this.totals.set(charge.tenantId, total);
    this.listeners.notify(charge.tenantId);
  }

  private check(changes: CommittedChange[]): void {
    const growths = new Map<string, Amounts>();
    for (const { collection, before, after } of changes) {
      const { limitedAs, isAlwaysAllowed } = ruleOf(collection);
      const document = after ?? before;
      if (!document || isAlwaysAllowed) continue;
      const owner = ownerOf(collection, document, this.replica);
      const tenantId = tenantOf(owner, this.ancestorsAfter(changes, owner));
      if (tenantId === OPERATOR) continue;
      const amounts = after ? amountsOf(collection, after) : NOTHING;
      const growth = add(amounts, this.ofDocument(before), -1);
      if (limitedAs && growth.bytes > 0) {
        const limit = this.tenancy.limitsOf(owner)?.max_document_bytes ?? Infinity;
        if (amounts.bytes > limit) throw documentTooLarge(limitedAs, limit);
      }
      growths.set(tenantId, add(growths.get(tenantId) ?? NOTHING, growth, 1));
    }
    for (const [tenantId, growth] of growths) this.checkTotals(tenantId, growth);
  }

  private checkTotals(tenantId: string, growth: Amounts): void {
    for (const { amount, limit, things } of TOTALS) {
      const most = this.tenancy.limitsOf(tenantId)?.[limit] ?? Infinity;
      if (growth[amount] <= 0 || this.ofTenant(tenantId)[amount] + growth[amount] <= most) continue;
      throw new Conflict(
        `a tenant may have at most ${most} ${things}, and this change adds ${growth[amount]}; ` +
          `delete or shrink something, or ask the operator to raise tenant_limits.${limit}`,
      );
    }
  }

  /** The commit may be the one that creates the account. */
  private ancestorsAfter(changes: CommittedChange[], owner: string): readonly string[] | undefined {
    const known = this.accounts.ancestors(owner);
    if (known) return known;
    const created = changes.find(({ collection, id }) => collection === 'accounts' && id === owner);
    const parentId = ownMember(created?.after?.value, 'parentId');
    if (typeof parentId !== 'string') return undefined;
    return [...(this.accounts.ancestors(parentId) ?? []), parentId];
  }
}

function amountsOf(collection: string, document: Versioned<unknown>): Amounts {
  return { bytes: bytesOf(collection, document), entries: entriesOf(collection, document) };
}

function add(total: Amounts, { bytes, entries }: Amounts, sign: 1 | -1): Amounts {
  return { bytes: total.bytes + sign * bytes, entries: total.entries + sign * entries };
}

function documentTooLarge(kind: string, limit: number): TooLarge {
  return new TooLarge(
    `a ${kind} may take at most ${limit} bytes, counting 32 for each key and value besides its text; ` +
      'make it smaller, or ask the operator to raise tenant_limits.max_document_bytes',
  );
}
