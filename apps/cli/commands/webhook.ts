import { Option, type Command } from 'commander';
import { EdrError, type JsonText, type Tenant, type Webhook } from '#client';
import { tenantOf } from '../accounts.js';
import { jsonArgument, wholeNumber } from '../arguments.js';
import { addApiCommand, addCommand, show } from '../command.js';
import { UsageError } from '../failure.js';
import { withDefaults } from '../json-defaults.js';
import { count, fields, table, type Columns } from '../output.js';
import { addDestinationCommands, secretText } from './destination.js';
import * as lifecycle from './lifecycle.js';

interface CreateFlags {
  format?: string;
  verb?: string;
  retries?: number;
  subaccounts?: boolean;
  ed25519?: boolean;
  set?: string;
}

const NO_WEBHOOKS = 'No webhooks yet. "edr webhook create --help" shows how to add one.';

export const WEBHOOK_COLUMNS: Columns<Webhook> = {
  ID: ({ id }) => id,
  NAME: ({ name }) => name,
  HOOK: ({ hook }) => [hook].flat().join(','),
  ENABLED: lifecycle.enabledWords,
  URI: ({ uri }) => uri,
};

/** An id is tried first, because names need not be unique and finding one reads them all. */
export async function findWebhook(
  { webhooks }: Tenant,
  idOrName: string,
): Promise<lifecycle.Target> {
  const byId = /^[0-9a-f]{32}$/.test(idOrName)
    ? await webhooks.get(idOrName).catch((error: unknown) => {
        if (!(error instanceof EdrError && error.status === 404)) throw error;
      })
    : undefined;
  const [found, ...others] = byId
    ? [byId]
    : (await webhooks.list({ pageSize: 200 }).toArray()).filter(
        ({ id, name }) => id === idOrName || name.toLowerCase() === idOrName.toLowerCase(),
      );
  if (!found) {
    throw new Error(
      `the account has no webhook with the name or id "${idOrName}"; see "edr webhook list"`,
    );
  }
  if (others.length > 0) {
    const ids = [found, ...others].map(({ id }) => id).join(', ');
    throw new Error(`several webhooks are named "${idOrName}"; give one of their ids: ${ids}`);
  }
  return { collection: webhooks, key: found.id, name: found.name };
}

const find: lifecycle.FindTarget = async (argument, command) =>
  findWebhook(await tenantOf(command), argument);

async function objectArgument(name: string, argument: string): Promise<JsonText> {
  const text = await jsonArgument(name, argument);
  if (!text.startsWith('{')) throw new UsageError(`${name} must be a JSON object`);
  return text;
}

async function create(
  name: string,
  uri: string,
  hooks: string[],
  flags: CreateFlags,
  command: Command,
): Promise<void> {
  const document = withDefaults(await objectArgument('--set', flags.set ?? '{}'), {
    name,
    uri,
    hook: hooks.length > 1 ? hooks : (hooks[0] ?? 'all'),
    format: flags.format ?? 'json',
    http_verb: flags.verb,
    retries: flags.retries,
    include_subaccounts: flags.subaccounts,
    signature: flags.ed25519 && 'ed25519',
  });
  const { webhooks } = await tenantOf(command);
  const webhook = await webhooks.create(document);
  const secret = await webhooks.destination(webhook.id).secret();
  show(command, webhook, [
    `Created ${webhook.name} with the id ${webhook.id}.`,
    `${secret.public_key ? 'Public key' : 'Signing secret'}: ${secretText(secret)}`,
  ]);
}

async function list(_flags: object, command: Command): Promise<void> {
  const all = await (await tenantOf(command)).webhooks.list({ pageSize: 200 }).toArray();
  show(command, all, table(all, WEBHOOK_COLUMNS, NO_WEBHOOKS));
}

async function status(argument: string | undefined, _: object, command: Command): Promise<void> {
  if (argument !== undefined) return lifecycle.statusOfOne(await find(argument, command), command);
  return lifecycle.statusOfAll((await tenantOf(command)).webhooks, command, NO_WEBHOOKS);
}

const showOne: lifecycle.TargetAction = async ({ collection, key }, command) => {
  const webhook = await collection.get(key);
  show(command, webhook, fields(webhook));
};

async function update(argument: string, json: string, _: object, command: Command): Promise<void> {
  const patch = await objectArgument('changes', json);
  const { collection, key, name } = await find(argument, command);
  show(command, await collection.update(key, patch), `Updated ${name}.`);
}

export async function reEnable(
  { webhooks }: Tenant,
  descendants: boolean | undefined,
  command: Command,
): Promise<void> {
  const result = await webhooks.reEnable({ descendants });
  show(command, result, `Enabled ${count(result.re_enabled, 'auto-disabled webhook')}.`);
}

export function addWebhook(program: Command): void {
  const group = addCommand(program, 'webhook', "manage an account's webhooks, by id or by name", [
    "edr webhook create orders https://shop.example/hooks 'order.*'",
    'edr webhook status --account Acme',
  ]);
  const add = (usage: string, description: string, example: string): Command =>
    addApiCommand(group, usage, description, [`edr webhook ${example}`]).option(
      '--account <account>',
      'whose webhooks, by id or by name (default: your own)',
    );
  const named = (verb: string, description: string): Command =>
    add(`${verb} <webhook>`, description, `${verb} orders`);
  const act = (verb: string, description: string, action: lifecycle.TargetAction): Command =>
    lifecycle.onTarget(named(verb, description), find, action);

  add('create', 'add a webhook', "create orders https://shop.example/hooks 'order.*' refund.made")
    .argument('<name>', 'what to call it')
    .argument('<uri>', 'where its requests go')
    .argument('[hooks...]', 'event types, or prefixes such as order.* (default: all)')
    .addOption(new Option('--format <format>', 'default: json').choices(['json', 'form-data']))
    .addOption(new Option('--verb <verb>', 'default: post').choices(['post', 'put', 'get']))
    .option('--retries <count>', 'how many waits of the schedule to use', wholeNumber(0, 1000))
    .option('--subaccounts', 'also send the events of the accounts below')
    .option('--ed25519', 'sign with a key pair instead of a shared secret')
    .option('--set <json>', 'further keys, such as headers or custom_data: an object, @file or -')
    .action(create);
  add('list', 'list the webhooks', 'list --account Acme').action(list);
  act('show', "show a webhook's document", showOne);
  add('update <webhook>', 'merge changes into a webhook', `update orders '{"retries": 3}'`)
    .argument('<changes>', 'a JSON object, @file or -; null removes a key')
    .action(update);
  add('status [webhook]', 'show the state and counts of one, or of all', 'status').action(status);
  act('enable', 'enable a webhook and deliver what waits', lifecycle.enable);
  act(
    'disable',
    'stop a webhook: it keeps its backlog and collects nothing new',
    lifecycle.disable,
  );
  add('re-enable', 'enable all that were auto-disabled', 're-enable --descendants')
    .option('--descendants', 'also those of the accounts below')
    .action(async ({ descendants }: { descendants?: boolean }, command: Command) =>
      reEnable(await tenantOf(command), descendants, command),
    );
  act('delete', 'remove a webhook and discard its backlog', lifecycle.remove);
  addDestinationCommands(named, find);
}
