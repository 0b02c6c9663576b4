import type { EdrEvent, Page } from '#core';
import type { EventLog, EventQuery, StoredEvent } from '#store';
import { LOOKUP_COST, STEP_BYTES, STEP_COST, type FairReader } from '../operations/fair-reader.js';

export interface EventScope extends Pick<EventQuery, 'id' | 'since' | 'until' | 'oldestFirst'> {
  accountId: string;
  includeDescendants: boolean;
}

const STEP_EVENTS = 200;

/** Whether the event was about this account, or one below it, when it was accepted. */
export function isWithin(event: EdrEvent, accountId: string): boolean {
  return event.accountId === accountId || event.accountTree.includes(accountId);
}

/** Reads the stored events of an account or its subtree, a few at a time. */
export class EventScanner {
  constructor(
    private readonly log: Pick<EventLog, 'list'>,
    private readonly accounts: { readonly masterId: string },
  ) {}

  /** Newest first unless asked otherwise. A step may be empty, and still have one after it. */
  step(
    reader: FairReader,
    { accountId, includeDescendants, ...filter }: EventScope,
    startKey?: string,
    limit = STEP_EVENTS,
  ): Promise<Page<StoredEvent>> {
    // The master's subtree also holds the accounts that are not registered.
    const isEveryone = includeDescendants && accountId === this.accounts.masterId;
    const query: EventQuery = {
      ...filter,
      ...(!isEveryone && { accountId, includeDescendants }),
      startKey,
      limit: Math.min(limit, STEP_EVENTS),
      maxBytes: STEP_BYTES,
    };
    const cost = filter.id === undefined ? STEP_COST : 4 * LOOKUP_COST;
    return reader.read(cost, () => this.log.list(query));
  }

  /**
   * Goes through the scope until `visit` returns something. It gives up its place among the
   * searches after each step, so it may take any time.
   */
  async scan<T>(
    reader: FairReader,
    scope: EventScope,
    visit: (events: StoredEvent[]) => T | undefined | Promise<T | undefined>,
  ): Promise<T | undefined> {
    let startKey: string | undefined;
    do {
      const found = await reader.search(async () => {
        const { items, nextKey } = await this.step(reader, scope, startKey);
        startKey = nextKey;
        return visit(items);
      });
      if (found !== undefined) return found;
    } while (startKey !== undefined);
    return undefined;
  }
}
