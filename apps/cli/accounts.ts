import type { Command } from 'commander';
import type { Account, Accounts, Tenant } from '#client';
import { clientOf } from './command.js';

const ACCOUNT_ID = /^[0-9a-f]{32}$/i;

/** The caller's account, then all below it. */
export async function* reachable(accounts: Accounts): AsyncGenerator<Account> {
  const id = await accounts.currentId();
  yield await accounts.get(id);
  yield* accounts.descendants(id, { pageSize: 200 });
}

/** People know accounts by name, and names are unique in any letter case. */
export async function findAccountId(accounts: Accounts, idOrName?: string): Promise<string> {
  if (idOrName === undefined) return accounts.currentId();
  if (ACCOUNT_ID.test(idOrName)) return idOrName.toLowerCase();
  for await (const { id, name } of reachable(accounts)) {
    if (name.toLowerCase() === idOrName.toLowerCase()) return id;
  }
  throw new Error(`no account has the name or id "${idOrName}"; see "edr account list"`);
}

export const accountFlag = (command: Command): string | undefined =>
  command.opts<{ account?: string }>().account;

/** The given account, else that of `--account`, else the caller's. */
export async function tenantOf(command: Command, account = accountFlag(command)): Promise<Tenant> {
  const client = clientOf(command);
  return client.account(await findAccountId(client.accounts, account));
}
