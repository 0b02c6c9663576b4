import { OPERATOR, sortableId, tenantOf, type Clock, type Page, type PageRequest } from '#core';
import type { AccountTree } from '#delivery';
import type { History } from '#store';
import { AuditCursor } from './audit-cursor.js';
import type { AuditedChange } from './changes.js';

const MIB = 1024 * 1024;
const KEPT = { entries: 10_000, bytes: 8 * MIB };
const KEPT_FOR_INSTALLATION = { entries: 100_000, bytes: 128 * MIB };
/** A tenant's sub-accounts share this for each of their two lists. */
const SUB_ACCOUNT_BYTES = 32 * MIB;
const MAX_CHANGES_BYTES = 32 * 1024;
export const MAX_CHANGES_NAMED = 100;
/** What one tenant may add to the installation's list in a day, through one node. */
const DAILY_SHARE = { entries: 1000, bytes: MIB };
const DAY_MS = 24 * 60 * 60 * 1000;
/** Takes the rest, so that busy tenants push out only each other's entries. */
const OVERFLOW = 'audit:overflow';
const MAX_SCANNED = { entries: 10_000, characters: 8 * MIB };
const MAX_PAGE_CHARACTERS = MIB;

export interface Actor {
  /** The kind of credential; `config_file` at a start; `ancestor` if the reader may not know. */
  kind: string;
  account_id?: string;
  id?: string;
  name?: string;
  client_ip?: string;
}

/** One request that changed something. */
export interface AuditedAction {
  /** The account that it was done to. */
  account_id: string;
  actor: Actor;
  request_id?: string;
  method?: string;
  route?: string;
  /** The parameters of the route. */
  target?: Record<string, string>;
  status?: number;
  /** The counts in the answer, such as `replayed`. */
  result?: Record<string, number>;
  changes: AuditedChange[];
  /** Set if `changes` was too large to keep whole. */
  truncated?: true;
}

export interface AuditEntry extends AuditedAction {
  id: string;
  time: string;
}

export interface AuditFilter {
  includeDescendants?: boolean;
  since?: number;
  until?: number;
  method?: string;
  /** A part of the route. */
  route?: string;
  type?: string;
  /** An id or a name. */
  target?: string;
  /** An account id, or a credential's kind, id or name. */
  actor?: string;
}

/** Each account has a list of its own beside its subtree's, so none below can push its entries out. */
export class AuditLog {
  private readonly addedToday = new Map<string, { entries: number; bytes: number }>();
  private today = 0;

  constructor(
    private readonly history: History,
    private readonly accounts: AccountTree & { tenantSize(accountId: string): number },
    private readonly clock: Clock,
  ) {}

  /** @param ancestors those of the action's account, which may be gone by now */
  async append(action: AuditedAction, ancestors: readonly string[]): Promise<void> {
    const now = this.clock.now();
    const time = new Date(now).toISOString();
    const line = JSON.stringify({ id: sortableId(now), time, ...action, ...fit(action.changes) });
    const { account_id: accountId } = action;
    const { masterId } = this.accounts;
    const tenantId = tenantOf(accountId, ancestors);
    const share = Math.floor(SUB_ACCOUNT_BYTES / this.accounts.tenantSize(tenantId));
    const subAccountBytes = Math.min(KEPT.bytes, Math.max(MAX_CHANGES_BYTES, share));
    const appendTo = (stream: string, owner: string): Promise<void> => {
      const bytes = owner === masterId || owner === tenantId ? KEPT.bytes : subAccountBytes;
      return this.history.append(stream, [line], KEPT.entries, bytes, tenantId);
    };
    const actorTenantId = action.actor.account_id === masterId ? OPERATOR : tenantId;
    const whole = this.takeShare(actorTenantId, line, now) ? subtreeOf(masterId) : OVERFLOW;
    const { entries, bytes } = KEPT_FOR_INSTALLATION;
    await Promise.all([
      this.history.append(whole, [line], entries, bytes),
      ...[...ancestors, accountId]
        .filter((id) => id !== masterId)
        .map((id) => appendTo(subtreeOf(id), id)),
      appendTo(ownOf(accountId), accountId),
    ]);
    // The id may be used again, under another parent. The ancestors keep their entries.
    const gone = action.changes.filter((it) => it.type === 'account' && it.action === 'deleted');
    for (const name of gone.flatMap(({ id }) => [ownOf(id), subtreeOf(id)])) {
      await this.history.drop(name);
    }
  }

  /** Newest first. A narrow filter can give a short page that is not the last. */
  async list(
    viewerId: string,
    accountId: string,
    { limit, startKey }: PageRequest,
    filter: AuditFilter,
  ): Promise<Page<AuditEntry>> {
    const streams = [filter.includeDescendants ? subtreeOf(accountId) : ownOf(accountId)];
    if (filter.includeDescendants && accountId === this.accounts.masterId) streams.push(OVERFLOW);
    const cursor = new AuditCursor(this.history, streams, startKey);
    const above = this.accounts.ancestors(viewerId) ?? [];
    const items: AuditEntry[] = [];
    const scanned = { entries: 0, characters: 0 };
    let pageCharacters = 0;
    for (let text; (text = await cursor.peek()) !== undefined; cursor.advance()) {
      scanned.characters += text.length;
      if (++scanned.entries > MAX_SCANNED.entries || scanned.characters > MAX_SCANNED.characters) {
        return { items, nextKey: cursor.key };
      }
      // Only `append` writes these streams.
      const entry = JSON.parse(text) as AuditEntry;
      // Before filtering, so that a filter cannot test guesses about the actor.
      if (above.includes(entry.actor.account_id ?? '')) entry.actor = { kind: 'ancestor' };
      if (!matches(entry, filter)) continue;
      if (items.length === limit || pageCharacters > MAX_PAGE_CHARACTERS) {
        return { items, nextKey: cursor.key };
      }
      items.push(entry);
      pageCharacters += text.length;
    }
    return { items };
  }

  /** Whether the tenant's share of the installation's list has room for `line` today. */
  private takeShare(tenantId: string, line: string, now: number): boolean {
    if (tenantId === OPERATOR) return true;
    const day = Math.floor(now / DAY_MS);
    if (day !== this.today) this.addedToday.clear();
    this.today = day;
    const added = this.addedToday.get(tenantId) ?? { entries: 0, bytes: 0 };
    this.addedToday.set(tenantId, added);
    added.entries++;
    added.bytes += Buffer.byteLength(line);
    return added.entries <= DAILY_SHARE.entries && added.bytes <= DAILY_SHARE.bytes;
  }
}

function ownOf(accountId: string): string {
  return `audit:own:${accountId}`;
}

function subtreeOf(accountId: string): string {
  return `audit:subtree:${accountId}`;
}

/** Of a change that is too large the values go first, then the paths, then the change itself. */
function fit(changes: AuditedChange[]): Pick<AuditEntry, 'changes' | 'truncated'> {
  const fits = (list: AuditedChange[]): boolean =>
    Buffer.byteLength(JSON.stringify(list)) <= MAX_CHANGES_BYTES;
  if (!changes.some(({ isCut }) => isCut) && fits(changes)) return { changes };
  const pathsOnly = changes.map(({ isCut: _isCut, ...each }) => ({
    ...each,
    differences: each.differences.map(({ path, change }) => ({ path, change })),
  }));
  const bare = pathsOnly.slice(0, MAX_CHANGES_NAMED).map((each) => ({ ...each, differences: [] }));
  return { changes: fits(pathsOnly) ? pathsOnly : bare, truncated: true };
}

function matches(entry: AuditEntry, filter: AuditFilter): boolean {
  const { since = -Infinity, until = Infinity, method, route, type, target, actor } = filter;
  const time = Date.parse(entry.time);
  const names = entry.changes.flatMap(({ id, name }) => [id, name]);
  const { kind, account_id: accountId, id, name } = entry.actor;
  return (
    time >= since &&
    time <= until &&
    (!method || entry.method === method) &&
    (!route || (entry.route ?? '').includes(route)) &&
    (!type || entry.changes.some((change) => change.type === type)) &&
    (!target || [...Object.values(entry.target ?? {}), ...names].includes(target)) &&
    (!actor || [kind, accountId, id, name].includes(actor))
  );
}
