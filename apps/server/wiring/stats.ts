import { ACCOUNTS } from '#accounts';
import { AccountStats, Meter } from '#delivery';
import type { Base } from './base.js';

export function openStats(base: Base): { stats: AccountStats; meter: Meter } {
  const { store, replica, accounts } = base;
  const createdAt = (id: string): number | undefined => replica.get(ACCOUNTS, id)?.value.createdAt;
  const stats = new AccountStats({ ...base, cells: store.cells, createdAt });
  // On every node, because each may have been writing when the account went.
  replica.watch(ACCOUNTS, (changes) => {
    for (const { id } of changes) if (createdAt(id) === undefined) void stats.forget(id);
  });
  return { stats, meter: new Meter(stats, accounts) };
}
