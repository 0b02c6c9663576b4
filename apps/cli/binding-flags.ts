import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Binding } from '#client';
import { checkBindings, InvalidData, SEVERITIES, VERBOSITIES } from '#core';
import { eventAccountId } from './accounts.js';
import { jsonArgument } from './arguments.js';
import { UsageError } from './failure.js';

export interface BindingFlags {
  account?: string[];
  descendants?: boolean;
  app?: string[];
  type?: string[];
  severity?: string;
  verbosity?: string;
  filter?: string;
}

const FLAG_OF_KEY: Record<string, string> = {
  account_id: '--account',
  app_name: '--app',
  event_type: '--type',
};

/** Collects the values of a flag that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  if (value === '') throw new InvalidArgumentError('Give some text.');
  return [...earlier, value];
}

/** Adds the flags that select events. `verbosity` is the level that applies without its flag. */
export function addBindingFlags(command: Command, verbosity = 'info'): Command {
  const levels = (all: readonly string[]): string =>
    `this level and above, a list with commas, or such as "=${all[1]}": ${all.join(', ')}`;
  const options = [
    new Option('--account <account>', 'only this id or name (default: all you may see)').argParser(
      repeated,
    ),
    new Option('--descendants', 'and the accounts below --account'),
    new Option('--app <name>', 'only this app').argParser(repeated),
    new Option('--type <type>', 'only this type, or a prefix like "invoice.*"').argParser(repeated),
    new Option('--severity <level>', levels(SEVERITIES)),
    new Option('--verbosity <level>', levels(VERBOSITIES)).default(verbosity),
    new Option('--filter <json>', 'a filter as JSON, @file, or - for standard input'),
  ];
  for (const option of options) command.addOption(option.helpGroup('Which events:'));
  return command;
}

function levelsOf(text?: string): string | string[] | undefined {
  return text?.includes(',') ? text.split(',') : text;
}

/** The binding that the flags spell. Throws a `UsageError` that names a wrong flag. */
export async function bindingOf(flags: BindingFlags, command: Command): Promise<Binding> {
  const filter: unknown =
    flags.filter === undefined ? undefined : JSON.parse(await jsonArgument('filter', flags.filter));
  const given = Object.entries({
    account_id:
      flags.account && (await Promise.all(flags.account.map((it) => eventAccountId(command, it)))),
    include_descendants: flags.descendants,
    app_name: flags.app,
    event_type: flags.type,
    severity: levelsOf(flags.severity),
    verbosity: levelsOf(flags.verbosity),
    filter,
  }).filter(([, value]) => value !== undefined);
  try {
    return checkBindings([Object.fromEntries(given)])[0] ?? {};
  } catch (error) {
    if (!(error instanceof InvalidData)) throw error;
    const problems = Object.entries(error.problems).flatMap(([path, rules]) => {
      const [, key = '', ...rest] = path.split('.');
      const flag = FLAG_OF_KEY[key] ?? `--${key}`;
      const place = key === 'filter' ? [flag, ...rest].join('.') : flag;
      return Object.values(rules).map(({ message }) => `${place} ${message}`);
    });
    throw new UsageError(problems.join('; '));
  }
}
