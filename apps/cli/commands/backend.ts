import type { Command } from 'commander';
import type { Backend, Backends, Binding } from '#client';
import { isRecord } from '#core';
import { accountFlag, tenantOf } from '../accounts.js';
import { jsonArgument, trueOrFalse } from '../arguments.js';
import { addApiCommand, addCommand, clientOf, show } from '../command.js';
import { UsageError } from '../failure.js';
import { table } from '../output.js';
import { addDestinationCommands } from './destination.js';
import * as lifecycle from './lifecycle.js';

/** The operator's, unless `--account` names an account. */
async function backendsOf(command: Command): Promise<Backends> {
  return (accountFlag(command) === undefined ? clientOf(command) : await tenantOf(command))
    .backends;
}

export async function findBackend(name: string, command: Command): Promise<lifecycle.Target> {
  return { collection: await backendsOf(command), key: name, name };
}

/** Built as text, so that the options and bindings reach the server as they were written. */
async function registration(command: Command): Promise<string> {
  const [name, type, options, bindings, enabled] = command.processedArgs as [
    string,
    string?,
    string?,
    string?,
    boolean?,
  ];
  const { delivery } = command.opts<{ delivery?: string }>();
  if (type && /^[{[@]|^-$/.test(type)) {
    throw new UsageError(`the type comes before the options: register ${name} TYPE OPTIONS`);
  }
  const documents = Object.entries({ options, bindings, delivery });
  if (documents.filter(([, argument]) => argument === '-').length > 1) {
    throw new UsageError('only one argument can come from standard input');
  }
  const members = [JSON.stringify({ name, type: type ?? name, enabled }).slice(1, -1)];
  for (const [key, argument] of documents) {
    if (argument === undefined) continue;
    const text = await jsonArgument(key, argument);
    members.push(`"${key}":${key === 'bindings' && text.startsWith('{') ? `[${text}]` : text}`);
  }
  return `{${members.join(',')}}`;
}

async function register(command: Command): Promise<void> {
  const text = await registration(command);
  const backends = await backendsOf(command);
  const backend = await backends.register(text);
  const { last_error } = await backends.destination(backend.name).status();
  const secret = backend.options?.secret;
  show(command, backend, [
    `Registered ${backend.name} (${backend.type}${backend.enabled ? '' : ', disabled'}).`,
    ...(typeof secret === 'string' ? [`Signing secret: ${secret}`] : []),
    ...(last_error ? [`Its output is not ready, so its events will wait: ${last_error}`] : []),
  ]);
}

function describeOutput({ options = {} }: Backend): unknown {
  const { host, port, transport } = options;
  if (typeof host !== 'string') return options.path ?? options.url ?? options.exchange;
  const scheme = typeof transport === 'string' ? transport : 'udp';
  const name = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
  return `${scheme}://${name}${typeof port === 'number' ? `:${port}` : ''}`;
}

function describeBinding(binding: Binding): string {
  const conditions = Object.entries(binding).map(([key, value]) =>
    isRecord(value) ? key : `${key}=${String(value)}`,
  );
  return conditions.join(' ') || 'default';
}

const NO_BACKENDS = 'No backends yet. "edr backend register --help" shows how to add one.';

export async function listBackends(command: Command): Promise<void> {
  const backends = await (await backendsOf(command)).list({ pageSize: 200 }).toArray();
  const columns = {
    NAME: ({ name }: Backend) => name,
    TYPE: ({ type }: Backend) => type,
    ENABLED: lifecycle.enabledWords,
    OUTPUT: describeOutput,
    BINDINGS: ({ bindings = [{}] }: Backend) => bindings.map(describeBinding).join(' | '),
  };
  show(command, backends, table(backends, columns, NO_BACKENDS));
}

async function status(name: string | undefined, _flags: object, command: Command): Promise<void> {
  if (name !== undefined) return lifecycle.statusOfOne(await findBackend(name, command), command);
  return lifecycle.statusOfAll(await backendsOf(command), command, NO_BACKENDS);
}

export const restart: lifecycle.TargetAction = async ({ name }, command) =>
  show(command, await (await backendsOf(command)).restart(name), `Restarted ${name}.`);

/** Gives a command the arguments and the action of registering. */
export function asRegister(command: Command): void {
  command
    .usage('<name> [type] [options] [bindings] [enabled] [flags]')
    .argument('<name>', 'a name that no other backend has')
    .argument('[type]', 'such as http, file or amqp (default: the name)')
    .argument('[options]', "the type's options: a JSON object, @file or -")
    .argument('[bindings]', 'which events it gets: a JSON binding or a list of them, @file or -')
    .argument('[enabled]', 'true or false (default: true)', trueOrFalse)
    .option('--delivery <json>', 'its own delivery policy, such as {"ordered": true}')
    .action(() => register(command));
}

export function addBackend(program: Command): void {
  const group = addCommand(program, 'backend', 'manage the outputs that events go to', [
    `edr backend register log file '{"path": "events.log"}'`,
    'edr backend status',
  ]);
  const add = (usage: string, description: string, ...examples: [string, ...string[]]): Command =>
    addApiCommand(group, usage, description, examples).option(
      '--account <account>',
      "an account's own backends, by id or by name, instead of the operator's",
    );
  const named = (verb: string, description: string): Command =>
    add(`${verb} <name>`, description, `edr backend ${verb} billing`);
  const act = (verb: string, description: string, action: lifecycle.TargetAction): Command =>
    lifecycle.onTarget(named(verb, description), findBackend, action);

  asRegister(
    add(
      'register',
      'add a backend',
      'edr backend register amqp',
      `edr backend register log file '{"path": "debug.log"}' '[{"verbosity": "debug"}]'`,
      'edr backend register billing http @options.json',
    ),
  );
  add('list', 'list the backends', 'edr backend list').action((_, command: Command) =>
    listBackends(command),
  );
  add(
    'status [name]',
    'show the state and counts of one backend, or of all',
    'edr backend status billing',
  ).action(status);
  act('enable', 'enable a backend and deliver what waits', lifecycle.enable);
  act(
    'disable',
    'stop a backend: it keeps its backlog and collects nothing new',
    lifecycle.disable,
  );
  act('restart', "close a backend's connections or file and open them again", restart);
  act('delete', 'remove a backend and discard its backlog', lifecycle.remove);
  addDestinationCommands(named, findBackend);
}
