import type { Change, Replica } from '#store';
import { ACCOUNTS, type Account } from './account.js';

export const UNIQUE_FIELDS = ['name', 'realm'] as const;
type UniqueField = (typeof UNIQUE_FIELDS)[number];

const NO_CHILDREN: ReadonlySet<string> = new Set();

/** Look-ups over the accounts of a replica, kept up to date as commits apply. */
export class AccountIndex {
  private readonly owners = new Map<string, string>();
  private readonly childSets = new Map<string, Set<string>>();
  private readonly ancestorLists = new Map<string, readonly string[]>();
  /** Each account below the master, with the child of the master that it belongs to. */
  private readonly tenantIds = new Map<string, string>();
  private readonly tenantSizes = new Map<string, number>();

  constructor(private readonly replica: Replica) {
    replica.watch(ACCOUNTS, (changes) => this.apply(changes));
  }

  ownerOf(field: UniqueField, value: string): string | undefined {
    return this.owners.get(uniqueKey(field, value));
  }

  children(id: string): ReadonlySet<string> {
    return this.childSets.get(id) ?? NO_CHILDREN;
  }

  descendants(id: string): string[] {
    const found = [...this.children(id)];
    for (const member of found) for (const child of this.children(member)) found.push(child);
    return found;
  }

  /** The child of the master that the account belongs to, and the size of that one's subtree. */
  tenantOf(accountId: string): { id: string; size: number } | undefined {
    const id = this.tenantIds.get(accountId);
    return id === undefined ? undefined : { id, size: this.tenantSizes.get(id) ?? 0 };
  }

  ancestors(id: string): readonly string[] | undefined {
    const known = this.ancestorLists.get(id);
    if (known) return known;
    const account = this.replica.get(ACCOUNTS, id)?.value;
    if (!account) return undefined;
    const { parentId } = account;
    const list = parentId === undefined ? [] : [...(this.ancestors(parentId) ?? []), parentId];
    this.ancestorLists.set(id, list);
    return list;
  }

  private apply(changes: Change<Account>[]): void {
    // Removals go first: within one batch a name may pass from one account to another.
    for (const { id, before, after } of changes) {
      if (!before) continue;
      const { parentId } = before.value;
      for (const key of uniqueKeys(before.value)) this.owners.delete(key);
      if (parentId !== undefined) this.childSets.get(parentId)?.delete(id);
      this.resizeTenant(id, -1);
      this.tenantIds.delete(id);
      if (!after) this.childSets.delete(id);
      // A supplied id can come back under another parent. All below it are then in this batch too.
      this.ancestorLists.delete(id);
    }
    for (const { id, after } of changes) {
      if (!after) continue;
      const { parentId } = after.value;
      for (const key of uniqueKeys(after.value)) this.owners.set(key, id);
      if (parentId === undefined) continue;
      this.childSets.set(parentId, (this.childSets.get(parentId) ?? new Set<string>()).add(id));
      this.tenantIds.set(id, this.ancestors(id)?.[1] ?? id);
      this.resizeTenant(id, 1);
    }
  }

  private resizeTenant(memberId: string, change: number): void {
    const tenant = this.tenantOf(memberId);
    if (!tenant) return;
    if (tenant.size + change === 0) this.tenantSizes.delete(tenant.id);
    else this.tenantSizes.set(tenant.id, tenant.size + change);
  }
}

function uniqueKeys(account: Account): string[] {
  return UNIQUE_FIELDS.flatMap((field) => {
    const value = account[field];
    return value === undefined ? [] : [uniqueKey(field, value)];
  });
}

function uniqueKey(field: UniqueField, value: string): string {
  // By way of upper case, so that "ß" meets "SS".
  return `${field}:${value.toUpperCase().toLowerCase().normalize()}`;
}
