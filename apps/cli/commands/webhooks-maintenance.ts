import type { Command } from 'commander';
import type { Tenant, Webhook } from '#client';
import { reachable, tenantOf } from '../accounts.js';
import { clientOf, show } from '../command.js';
import { UsageError } from '../failure.js';
import { count, table } from '../output.js';
import { setSetting } from './config.js';
import { destinationOf } from './lifecycle.js';
import { findWebhook, reEnable, WEBHOOK_COLUMNS } from './webhook.js';

/** Adds a function to a module of `sup`. `sample` holds the arguments of its example. */
export type AddFunction = (usage: string, description: string, sample?: string) => Command;

type OwnedWebhook = Webhook & { account_id: string };

/** Kazoo also knows an account by its database: `account/ab/cd/ef...`, with `/` or `%2F`. */
function named(account: string, command: Command): Promise<Tenant> {
  const database = /^account(?:\/|%2F)(\w\w)(?:\/|%2F)(\w\w)(?:\/|%2F)(\w{28})$/i.exec(account);
  return tenantOf(command, database ? database.slice(1).join('') : account);
}

/** Those of one account, or of every account that the caller reaches. */
async function webhooksOf(account: string | undefined, command: Command): Promise<OwnedWebhook[]> {
  const client = clientOf(command);
  const owners =
    account === undefined ? reachable(client.accounts) : [await named(account, command)];
  const all: OwnedWebhook[] = [];
  for await (const { id } of owners) {
    for await (const webhook of client.account(id).webhooks.list({ pageSize: 200 })) {
      all.push({ ...webhook, account_id: id });
    }
  }
  return all;
}

async function configured(account: string | undefined, _: object, command: Command): Promise<void> {
  const all = await webhooksOf(account, command);
  const columns = { ACCOUNT: (row: OwnedWebhook) => row.account_id, ...WEBHOOK_COLUMNS };
  show(command, all, table(all, columns, 'No webhooks.'));
}

async function failures(account: string | undefined, _: object, command: Command): Promise<void> {
  const client = clientOf(command);
  const failing = [];
  for (const { account_id, id } of await webhooksOf(account, command)) {
    const destination = client.account(account_id).webhooks.destination(id);
    const { failure_count, state, last_error } = await destination.status();
    if (failure_count > 0 || state === 'auto_disabled') {
      failing.push({ account_id, hook_id: id, failure_count, state, last_error });
    }
  }
  const lines = table(
    failing,
    {
      ACCOUNT: (row) => row.account_id,
      HOOK: (row) => row.hook_id,
      COUNT: (row) => row.failure_count,
      STATE: (row) => row.state,
      'LAST ERROR': (row) => row.last_error,
    },
    'No webhook is failing.',
  );
  show(command, failing, lines);
}

/** The optional argument comes first, so the number of arguments tells which is which. */
function asPolicySetter(command: Command, key: string, unit: string): void {
  command.usage(`[account] <${unit}> [flags]`);
  command
    .arguments(`<account-or-${unit}> [${unit}]`)
    .action(async (first: string, second?: string) => {
      const value = second ?? first;
      if (!/^\d+$/.test(value)) {
        throw new UsageError(`the last argument (${unit}) must be a whole number, not "${value}"`);
      }
      const amount = Number(value);
      if (second === undefined) return setSetting('webhooks', key, String(amount), {}, command);
      const { id, policy } = await named(first, command);
      const { data } = await policy.update({ [key]: amount });
      show(command, data, `${key} is now ${amount} for the account ${id}.`);
    });
}

async function flushAccount(account: string, _: object, command: Command): Promise<void> {
  const { webhooks } = await named(account, command);
  const ids: string[] = [];
  for await (const { id } of webhooks.list({ pageSize: 200 })) {
    await webhooks.destination(id).resetFailures();
    ids.push(id);
  }
  show(command, { flushed: ids }, `Reset the failure count of ${count(ids.length, 'webhook')}.`);
}

async function flushHook(
  account: string,
  hook: string,
  _: object,
  command: Command,
): Promise<void> {
  const target = await findWebhook(await named(account, command), hook);
  await destinationOf(target).resetFailures();
  show(command, { flushed: [target.key] }, `Reset the failure count of ${target.name}.`);
}

export function addWebhooksMaintenance(add: AddFunction): void {
  const enableHooks =
    (descendants: boolean) => async (account: string, _: object, command: Command) =>
      reEnable(await named(account, command), descendants, command);

  add('hooks_configured [account]', 'list the webhooks of one account, or of all').action(
    configured,
  );
  add('failure_status [account]', 'list the webhooks that are failing').action(failures);
  asPolicySetter(
    add('set_failure_expiry', 'set how long failures are remembered', 'Acme 120000'),
    'attempt_failure_expiry_ms',
    'ms',
  );
  asPolicySetter(
    add('set_disable_threshold', 'set how many failures disable a destination', 'Acme 10'),
    'attempt_failure_count',
    'count',
  );
  add('enable_account_hooks <account>', 'enable its auto-disabled webhooks', 'Acme').action(
    enableHooks(false),
  );
  add('enable_descendant_hooks <account>', 'the same, and for all below it', 'Acme').action(
    enableHooks(true),
  );
  add('flush_account_failures <account>', "reset its webhooks' failure counts", 'Acme').action(
    flushAccount,
  );
  add('flush_hook_failures <account> <hook>', 'reset one failure count', 'Acme orders').action(
    flushHook,
  );
}
