import type { Command } from 'commander';
import { EdrError, type Account, type Accounts, type Tenant } from '#client';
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
  const id = await idNamed(accounts, idOrName);
  if (id) return id;
  throw new Error(`no account has the name or id "${idOrName}"; see "edr account list"`);
}

/** What names no account stays as it is, since events may be about one that is not registered. */
export async function eventAccountId(command: Command, idOrName: string): Promise<string> {
  if (ACCOUNT_ID.test(idOrName) || idOrName === '*') return idOrName;
  try {
    return (await idNamed(clientOf(command).accounts, idOrName)) ?? idOrName;
  } catch (error) {
    // A key that only publishes cannot look names up.
    if (error instanceof EdrError && error.status === 403) return idOrName;
    throw error;
  }
}

async function idNamed(accounts: Accounts, wanted: string): Promise<string | undefined> {
  for await (const { id, name } of reachable(accounts)) {
    if (name.toLowerCase() === wanted.toLowerCase()) return id;
  }
  return undefined;
}

export const accountFlag = (command: Command): string | undefined =>
  command.opts<{ account?: string }>().account;

/** The given account, else that of `--account`, else the caller's. */
export async function tenantOf(command: Command, account = accountFlag(command)): Promise<Tenant> {
  const client = clientOf(command);
  return client.account(await findAccountId(client.accounts, account));
}
