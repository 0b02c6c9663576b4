import type { Command } from 'commander';
import type { Backend, Backends, Binding, DestinationStatus } from '#client';
import { isRecord } from '#core';
import { jsonArgument, trueOrFalse } from '../arguments.js';
import { addApiCommand, addCommand, clientOf, show } from '../command.js';
import { UsageError } from '../failure.js';
import { count, fields, table } from '../output.js';
import { addDestinationCommands } from './destination.js';

const backendsOf = (command: Command): Backends => clientOf(command).backends;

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
  const backends = backendsOf(command);
  const backend = await backends.register(text);
  const { last_error } = await backends.destination(backend.name).status();
  const secret = backend.options?.secret;
  show(command, backend, [
    `Registered ${backend.name} (${backend.type}${backend.enabled ? '' : ', disabled'}).`,
    ...(typeof secret === 'string' ? [`Signing secret: ${secret}`] : []),
    ...(last_error ? [`Its output is not ready, so its events will wait: ${last_error}`] : []),
  ]);
}

function describeBinding(binding: Binding): string {
  const conditions = Object.entries(binding).map(([key, value]) =>
    isRecord(value) ? key : `${key}=${String(value)}`,
  );
  return conditions.join(' ') || 'default';
}

const NO_BACKENDS = 'No backends yet. "edr backend register --help" shows how to add one.';

async function list(command: Command): Promise<void> {
  const backends = await backendsOf(command).list({ pageSize: 200 }).toArray();
  const columns = {
    NAME: ({ name }: Backend) => name,
    TYPE: ({ type }: Backend) => type,
    ENABLED: ({ enabled, disable_reason: reason }: Backend) =>
      enabled ? 'yes' : `no${reason ? ` (${reason})` : ''}`,
    OUTPUT: ({ options = {} }: Backend) =>
      options.path ?? options.url ?? options.host ?? options.exchange,
    BINDINGS: ({ bindings = [{}] }: Backend) => bindings.map(describeBinding).join(' | '),
  };
  show(command, backends, table(backends, columns, NO_BACKENDS));
}

async function status(name: string | undefined, command: Command): Promise<void> {
  const backends = backendsOf(command);
  if (name !== undefined) {
    const one = await backends.destination(name).status();
    return show(command, one, fields(one));
  }
  const all: (DestinationStatus & { name: string })[] = [];
  for await (const backend of backends.list()) {
    all.push({ name: backend.name, ...(await backends.destination(backend.name).status()) });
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
    NO_BACKENDS,
  );
  show(command, all, lines);
}

async function remove(name: string, command: Command): Promise<void> {
  const backends = backendsOf(command);
  const { pending, dead } = await backends.destination(name).status();
  const lost = pending + dead;
  const discarded = lost ? ` and discarded ${count(lost, 'undelivered event')}` : '';
  show(command, await backends.delete(name), `Deleted ${name}${discarded}.`);
}

export function addBackend(program: Command): void {
  const group = addCommand(program, 'backend', 'manage the outputs that events go to', [
    `edr backend register log file '{"path": "events.log"}'`,
    'edr backend status',
  ]);
  const add = (usage: string, description: string, ...examples: [string, ...string[]]): Command =>
    addApiCommand(group, usage, description, examples);
  const named = (verb: string, description: string): Command =>
    add(`${verb} <name>`, description, `edr backend ${verb} billing`);

  add(
    'register',
    'add a backend',
    'edr backend register amqp',
    `edr backend register log file '{"path": "debug.log"}' '[{"verbosity": "debug"}]'`,
    'edr backend register billing http @options.json',
  )
    .usage('<name> [type] [options] [bindings] [enabled] [flags]')
    .argument('<name>', 'a name that no other backend has')
    .argument('[type]', 'such as http, file or amqp (default: the name)')
    .argument('[options]', "the type's options: a JSON object, @file or -")
    .argument('[bindings]', 'which events it gets: a JSON binding or a list of them, @file or -')
    .argument('[enabled]', 'true or false (default: true)', trueOrFalse)
    .option('--delivery <json>', 'its own delivery policy, such as {"ordered": true}')
    .action(function () {
      return register(this);
    });
  add('list', 'list the backends', 'edr backend list').action((_, command: Command) =>
    list(command),
  );
  add(
    'status [name]',
    'show the state and counts of one backend, or of all',
    'edr backend status billing',
  ).action((name: string | undefined, _, command: Command) => status(name, command));
  named('enable', 'enable a backend and deliver what waits').action(
    async (name: string, _, command: Command) =>
      show(command, await backendsOf(command).enable(name), `Enabled ${name}.`),
  );
  named('disable', 'stop a backend: it keeps its backlog and collects nothing new').action(
    async (name: string, _, command: Command) =>
      show(command, await backendsOf(command).disable(name), `Disabled ${name}.`),
  );
  named('restart', "close a backend's connections or file and open them again").action(
    async (name: string, _, command: Command) =>
      show(command, await backendsOf(command).restart(name), `Restarted ${name}.`),
  );
  named('delete', 'remove a backend and discard its backlog').action(
    (name: string, _, command: Command) => remove(name, command),
  );
  addDestinationCommands(named, (name, command) => backendsOf(command).destination(name));
}
