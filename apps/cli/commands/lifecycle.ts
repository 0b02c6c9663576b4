import type { Command } from 'commander';
import type { Backends, Destination, DestinationStatus, Webhooks } from '#client';
import { show } from '../command.js';
import { count, fields, table } from '../output.js';

/** A backend or a webhook, as a command found it. */
export interface Target {
  collection: Backends | Webhooks;
  /** A backend's name or a webhook's id. */
  key: string;
  name: string;
}

export type FindTarget = (argument: string, command: Command) => Promise<Target>;
export type TargetAction = (target: Target, command: Command) => Promise<void>;

export const destinationOf = ({ collection, key }: Target): Destination =>
  collection.destination(key);

/** Makes a command, whose first argument names a destination, act on that destination. */
export function onTarget(command: Command, find: FindTarget, action: TargetAction): Command {
  return command.action(async (argument: string) => action(await find(argument, command), command));
}

export const enable: TargetAction = async ({ collection, key, name }, command) =>
  show(command, await collection.enable(key), `Enabled ${name}.`);

export const disable: TargetAction = async ({ collection, key, name }, command) =>
  show(command, await collection.disable(key), `Disabled ${name}.`);

export const remove: TargetAction = async (target, command) => {
  const { pending, dead } = await destinationOf(target).status();
  const lost = pending + dead;
  const discarded = lost ? ` and discarded ${count(lost, 'undelivered event')}` : '';
  show(command, await target.collection.delete(target.key), `Deleted ${target.name}${discarded}.`);
};

export const statusOfOne: TargetAction = async (target, command) => {
  const status = await destinationOf(target).status();
  show(command, status, fields(status));
};

export async function statusOfAll(
  collection: Backends | Webhooks,
  command: Command,
  whenEmpty: string,
): Promise<void> {
  const all: (DestinationStatus & { id?: string; name: string })[] = [];
  for await (const document of collection.list({ pageSize: 200 })) {
    const { name } = document;
    const id = 'hook' in document ? document.id : undefined;
    all.push({ id, name, ...(await collection.destination(id ?? name).status()) });
  }
  const lines = table(
    all,
    {
      NAME: (row) => row.name,
      STATE: (row) => row.state,
      MATCHED: (row) => row.matched,
      DELIVERED: (row) => row.delivered,
      PENDING: (row) => row.pending,
      DEAD: (row) => row.dead,
      DISCARDED: (row) => row.discarded,
      'LAST ERROR': (row) => row.last_error,
    },
    whenEmpty,
  );
  show(command, all, lines);
}

export function enabledWords(document: { enabled: boolean; disable_reason?: string }): string {
  const { enabled, disable_reason: reason } = document;
  return enabled ? 'yes' : `no${reason ? ` (${reason})` : ''}`;
}
