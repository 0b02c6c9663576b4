import type { Command } from 'commander';
import type { Account, Accounts, ApiKey } from '#client';
import { findAccountId, reachable } from '../accounts.js';
import { addApiCommand, addCommand, clientOf, show } from '../command.js';
import { fields, note, table } from '../output.js';

async function create(
  name: string,
  { realm, id, parent }: { realm?: string; id?: string; parent?: string },
  command: Command,
): Promise<void> {
  const { accounts } = clientOf(command);
  const parentId = parent === undefined ? undefined : await findAccountId(accounts, parent);
  const account = await accounts.create({ name, realm, id }, parentId);
  show(command, account, [
    `Created ${account.name} with the id ${account.id}.`,
    `"edr account key ${account.id}" prints its API key.`,
  ]);
}

async function list(_flags: object, command: Command): Promise<void> {
  const all: Account[] = [];
  for await (const account of reachable(clientOf(command).accounts)) all.push(account);
  const names = new Map(all.map(({ id, name }) => [id, name]));
  const columns = {
    ID: ({ id }: Account) => id,
    NAME: ({ name }: Account) => name,
    REALM: ({ realm }: Account) => realm,
    ENABLED: ({ enabled }: Account) => (enabled ? 'yes' : 'no'),
    PARENT: ({ parent_id = '' }: Account) => names.get(parent_id),
  };
  show(command, all, table(all, columns, 'No accounts.'));
}

type AccountAction = (accounts: Accounts, id: string, command: Command) => Promise<void>;

function onAccount(action: AccountAction) {
  return async (account: string | undefined, _flags: object, command: Command): Promise<void> => {
    const { accounts } = clientOf(command);
    await action(accounts, await findAccountId(accounts, account), command);
  };
}

const showOne: AccountAction = async (accounts, id, command) => {
  const account = await accounts.get(id);
  show(command, account, fields(account));
};

function setEnabled(enabled: boolean): AccountAction {
  return async (accounts, id, command) => {
    const account = await accounts.update(id, { enabled });
    show(command, account, `${enabled ? 'Enabled' : 'Disabled'} ${account.name}.`);
  };
}

const remove: AccountAction = async (accounts, id, command) => {
  const account = await accounts.delete(id);
  show(command, account, `Deleted ${account.name}.`);
};

const key: AccountAction = async (accounts, id, command) => {
  const { rotate } = command.opts<{ rotate?: boolean }>();
  const apiKey = await (rotate ? accounts.rotateApiKey(id) : accounts.apiKey(id));
  show(command, { api_key: apiKey }, apiKey);
  if (rotate) note('The old key no longer works.');
};

const listKeys: AccountAction = async (accounts, id, command) => {
  const keys = await accounts.apiKeys(id).toArray();
  const columns = {
    ID: (each: ApiKey) => each.id,
    NAME: ({ name }: ApiKey) => name,
    SCOPES: ({ scopes }: ApiKey) => scopes.join(','),
    KEY: ({ hint }: ApiKey) => `...${hint}`,
    CREATED: ({ created }: ApiKey) => created,
  };
  show(command, keys, table(keys, columns, 'No scoped keys.'));
};

const createKey: AccountAction = async (accounts, id, command) => {
  const { name, scopes } = command.opts<{ name: string; scopes: string }>();
  // As text, so that the server judges the scopes and names those that exist.
  const input = JSON.stringify({ name, scopes: scopes.toLowerCase().match(/[^\s,]+/g) ?? [] });
  const made = await accounts.createApiKey(id, input);
  show(command, made, made.api_key);
  note(`Keep it now: it is not shown again. Its id is ${made.id}.`);
};

async function deleteKey(
  account: string,
  keyId: string,
  _flags: object,
  command: Command,
): Promise<void> {
  const { accounts } = clientOf(command);
  const removed = await accounts.deleteApiKey(await findAccountId(accounts, account), keyId);
  show(command, removed, `Deleted the key ${removed.name}.`);
}

const portal: AccountAction = async (accounts, id, command) => {
  const { expiresIn } = command.opts<{ expiresIn?: string }>();
  const link = await accounts.portalLink(id, expiresIn ? { expires_in_s: Number(expiresIn) } : {});
  show(command, link, link.url);
  note(`It works until ${link.expires_at}.`);
};

export function addAccount(program: Command): void {
  const group = addCommand(program, 'account', 'manage tenants, named by id or by name', [
    'edr account create Acme',
    'edr account key Acme',
  ]);
  const add = (usage: string, description: string, example: string): Command =>
    addApiCommand(group, usage, description, [`edr account ${example}`]);

  add('create <name>', 'create an account', 'create Acme --realm acme.example')
    .option('--realm <realm>', 'a second unique name, usually a domain')
    .option('--parent <account>', 'the account above it (default: your own)')
    .option('--id <id>', '32 hex digits, to mirror an account that exists elsewhere')
    .action(create);
  add('list', 'list your account and all below it', 'list').action(list);
  add('show [account]', 'show an account, or your own', 'show Acme').action(onAccount(showOne));
  add('enable <account>', 'let an account in again', 'enable Acme').action(
    onAccount(setEnabled(true)),
  );
  add('disable <account>', 'lock out an account and all below it', 'disable Acme').action(
    onAccount(setEnabled(false)),
  );
  add('delete <account>', 'remove an account and all that it owns', 'delete Acme').action(
    onAccount(remove),
  );
  add('key [account]', "print an account's API key, or your own", 'key Acme --rotate')
    .option('--rotate', 'make a new key first; the old one stops working')
    .action(onAccount(key));
  add('keys [account]', 'list the scoped keys', 'keys Acme').action(onAccount(listKeys));
  add('create-key [account]', 'make a scoped key', 'create-key Acme --name shop --scopes publish')
    .requiredOption('--name <name>', 'what the key is for')
    .requiredOption('--scopes <list>', 'any of publish, read and manage, with commas')
    .action(onAccount(createKey));
  add('delete-key <account> <id>', 'delete a scoped key', 'delete-key Acme KEY_ID').action(
    deleteKey,
  );
  add('portal <account>', 'print a short-lived link that manages one account', 'portal Acme')
    .option('--expires-in <seconds>', 'how long it works (default: 3600)')
    .action(onAccount(portal));
}
