import { sortableId, type Clock, type Page, type PageRequest } from '#core';
import type { AccountTree } from '#delivery';
import type { History } from '#store';
import type { AuditedChange } from './changes.js';

const MIB = 1024 * 1024;
const KEPT = { entries: 10_000, bytes: 8 * MIB };
const KEPT_FOR_INSTALLATION = { entries: 100_000, bytes: 128 * MIB };
const MAX_CHANGES_BYTES = 32 * 1024;
const SCAN_PAGE = 500;
const MAX_SCANNED = 10_000;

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
}

export interface AuditEntry extends AuditedAction {
  id: string;
  time: string;
  /** Set if `changes` was too large to keep whole. */
  truncated?: true;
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
  constructor(
    private readonly history: History,
    private readonly accounts: AccountTree,
    private readonly clock: Clock,
  ) {}

  /** @param ancestors those of the action's account, which may be gone by now */
  async append(action: AuditedAction, ancestors: readonly string[]): Promise<void> {
    const now = this.clock.now();
    const time = new Date(now).toISOString();
    const line = JSON.stringify({ id: sortableId(now), time, ...action, ...fit(action.changes) });
    const { account_id: accountId } = action;
    const streams = [...ancestors, accountId].map(subtreeOf).concat(ownOf(accountId));
    const whole = subtreeOf(this.accounts.masterId);
    await Promise.all(
      streams.map((name) => {
        const { entries, bytes } = name === whole ? KEPT_FOR_INSTALLATION : KEPT;
        return this.history.append(name, [line], entries, bytes);
      }),
    );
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
    const stream = filter.includeDescendants ? subtreeOf(accountId) : ownOf(accountId);
    const above = this.accounts.ancestors(viewerId) ?? [];
    const items: AuditEntry[] = [];
    let nextKey = startKey;
    for (let scanned = 0; scanned < MAX_SCANNED; scanned += SCAN_PAGE) {
      const page = await this.history.read(stream, { limit: SCAN_PAGE, startKey: nextKey });
      for (const { key, text } of page.items) {
        // Only `append` writes these streams.
        const entry = JSON.parse(text) as AuditEntry;
        // Before filtering, so that a filter cannot test guesses about the actor.
        if (above.includes(entry.actor.account_id ?? '')) entry.actor = { kind: 'ancestor' };
        if (!matches(entry, filter)) continue;
        if (items.length === limit) return { items, nextKey: key };
        items.push(entry);
      }
      nextKey = page.nextKey;
      if (nextKey === undefined) break;
    }
    return { items, nextKey };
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
  if (fits(changes)) return { changes };
  const pathsOnly = changes.map((each) => ({
    ...each,
    differences: each.differences.map(({ path, change }) => ({ path, change })),
  }));
  const bare = changes.slice(0, 100).map((each) => ({ ...each, differences: [] }));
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
