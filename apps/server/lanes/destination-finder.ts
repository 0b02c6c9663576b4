import type { Accounts } from '#accounts';
import { beyondReach, reachesBelow, type Backends, type Webhooks } from '#config';
import { Forbidden, NotFound } from '#core';
import type { Destination, Destinations } from '#delivery';
import type { Call } from '../http/index.js';

/** The destination that a request's path names, by a backend's `name` or by `webhook_id`. */
export class DestinationFinder {
  constructor(
    private readonly backends: Backends,
    private readonly webhooks: Webhooks,
    private readonly destinations: Destinations,
    private readonly accounts: Pick<Accounts, 'masterId'>,
  ) {}

  find(call: Call): Destination {
    const hookId = call.optionalParam('webhook_id');
    const key =
      hookId === undefined
        ? this.backends.keyOf(this.guardedOwner(call), call.param('name'))
        : this.webhooks.keyOf(call.accountId, hookId);
    const destination = this.destinations.get(key);
    if (!destination) throw new NotFound('there is no such destination');
    if (!mayUse(call, destination)) throw beyondReach();
    return destination;
  }

  /** The webhooks of the account in the path that the caller may use. */
  webhooksOf(call: Call): Destination[] {
    return this.webhooks
      .keysOf(call.accountId)
      .flatMap((key) => this.destinations.get(key) ?? [])
      .filter((destination) => mayUse(call, destination));
  }

  /**
   * The account in the path, for a route that needs `admin` when that is the master's: its
   * destinations may reach any address, and its backends are the operator's.
   */
  guardedOwner({ accountId, caller }: Call): string {
    if (accountId !== this.accounts.masterId || caller.permissions.has('admin')) return accountId;
    throw new Forbidden('on the master account, this route needs the permission admin');
  }

  /** Whether the caller may do what the system routes do. */
  isOperator({ caller }: Call): boolean {
    return caller.accountId === this.accounts.masterId && caller.permissions.has('admin');
  }
}

/** A destination's history holds its events, which may be those of accounts below its owner. */
export function mayUse({ caller }: Call, { accountId, bindings }: Destination): boolean {
  return caller.reach === 'subtree' || !reachesBelow(accountId, bindings);
}
