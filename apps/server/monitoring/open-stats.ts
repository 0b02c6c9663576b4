import { ACCOUNTS, type Accounts } from '#accounts';
import type { Clock, Logger } from '#core';
import { AccountStats, Meter } from '#delivery';
import type { Replica, Store } from '#store';

interface Parts {
  store: Store;
  replica: Replica;
  accounts: Accounts;
  clock: Clock;
  logger: Logger;
}

export function openStats(parts: Parts): { stats: AccountStats; meter: Meter } {
  const { store, replica, accounts } = parts;
  const createdAt = (id: string): number | undefined => replica.get(ACCOUNTS, id)?.value.createdAt;
  const stats = new AccountStats({ ...parts, cells: store.cells, createdAt });
  // On every node, because each may have been writing when the account went.
  replica.watch(ACCOUNTS, (changes) => {
    for (const { id } of changes) if (createdAt(id) === undefined) void stats.forget(id);
  });
  return { stats, meter: new Meter(stats, accounts) };
}
