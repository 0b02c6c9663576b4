import type { EdrEvent } from '#core';
import type { EventLog, StoredEvent } from '#store';

export interface Subtrees {
  readonly masterId: string;
  descendantIds(accountId: string): readonly string[];
}

export interface EventScope {
  accountId: string;
  includeDescendants: boolean;
  /** Bounds on the time of acceptance, both included. */
  since?: number;
  until?: number;
  /** Only the events with these ids. */
  ids?: readonly string[];
  oldestFirst?: boolean;
  /** The `key` of the event to begin with. Not for use with `ids`. */
  startKey?: string;
}

/** Small, because a body may be large. */
const STEP_EVENTS = 100;

/** Whether the event was about this account, or one below it, when it was accepted. */
export function isWithin(event: EdrEvent, accountId: string): boolean {
  return event.accountId === accountId || event.accountTree.includes(accountId);
}

/** Reads the stored events of an account or its subtree, a few at a time. */
export class EventScanner {
  constructor(
    private readonly log: Pick<EventLog, 'list' | 'find'>,
    private readonly accounts: Subtrees,
  ) {}

  /** Newest first unless asked otherwise. With `ids`, that is the order within each id. */
  async *scan(scope: EventScope): AsyncGenerator<StoredEvent> {
    const { accountId, includeDescendants, ids } = scope;
    for await (const stored of ids ? this.byId(ids, scope) : this.byTime(scope)) {
      const { event } = stored;
      // By the event's own tree: an account's id can come back under another parent.
      const belongs = includeDescendants
        ? isWithin(event, accountId)
        : event.accountId === accountId;
      if (belongs) yield stored;
    }
  }

  private async *byId(ids: readonly string[], scope: EventScope): AsyncGenerator<StoredEvent> {
    const { since = -Infinity, until = Infinity, oldestFirst } = scope;
    for (const id of new Set(ids)) {
      const found = await this.log.find(id);
      if (oldestFirst) found.reverse();
      yield* found.filter(({ acceptedAt }) => acceptedAt >= since && acceptedAt <= until);
    }
  }

  private async *byTime(scope: EventScope): AsyncGenerator<StoredEvent> {
    const { since, until, oldestFirst } = scope;
    const query = { accountIds: this.accountsOf(scope), since, until, oldestFirst };
    let { startKey } = scope;
    do {
      const page = await this.log.list({ ...query, limit: STEP_EVENTS, startKey });
      yield* page.items;
      startKey = page.nextKey;
    } while (startKey !== undefined);
  }

  private accountsOf({ accountId, includeDescendants }: EventScope): string[] | undefined {
    if (!includeDescendants) return [accountId];
    // The master's subtree also holds the accounts that are not registered.
    if (accountId === this.accounts.masterId) return undefined;
    return [accountId, ...this.accounts.descendantIds(accountId)];
  }
}
