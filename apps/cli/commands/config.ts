import type { Command } from 'commander';
import type { ConfigDifference, JsonText } from '#client';
import { ownMember } from '#core';
import { jsonArgument, readText, sourceName } from '../arguments.js';
import { addApiCommand, addCommand, clientOf, show } from '../command.js';
import { unreadable, UsageError } from '../failure.js';
import { count, jsonLines } from '../output.js';

const SECTION_FLAG = ['--section <name>', 'a zone or a node, instead of default'] as const;

function valueAt(settings: unknown, key: string): unknown {
  return key.split('.').reduce(ownMember, settings);
}

async function get(
  category: string | undefined,
  key: string | undefined,
  { section, defaults }: { section?: string; defaults?: boolean },
  command: Command,
): Promise<void> {
  const { systemConfigs } = clientOf(command);
  if (category === undefined) {
    const categories = await systemConfigs.categories().toArray();
    return show(command, categories, categories);
  }
  if (key === undefined) {
    const { data } = await systemConfigs.get(category, { section, withDefaults: defaults });
    return show(command, data, jsonLines(data));
  }
  return getSetting(category, key, { section }, command);
}

export async function getSetting(
  category: string,
  key: string,
  { section = 'default', fallback }: { section?: string; fallback?: string },
  command: Command,
): Promise<void> {
  const { systemConfigs } = clientOf(command);
  const { data } = await systemConfigs.get(category, { section, withDefaults: true });
  const value = valueAt(data, key) ?? fallback;
  if (value === undefined) {
    throw new Error(
      `${category} has no value for ${key}; see "edr config get ${category} --defaults"`,
    );
  }
  show(command, value, typeof value === 'string' ? value : jsonLines(value));
}

/** A bare word, such as `debug`, is taken as text. */
async function valueText(argument: string): Promise<JsonText> {
  const isWord = /^\p{L}/u.test(argument) && !['true', 'false', 'null'].includes(argument);
  return isWord ? JSON.stringify(argument) : jsonArgument('value', argument);
}

export async function setSetting(
  category: string,
  key: string,
  value: string,
  { section = 'default', force }: { section?: string; force?: boolean },
  command: Command,
): Promise<void> {
  if (key.split('.').includes('')) throw new UsageError(`"${key}" is not the name of a setting`);
  const patch = ['data', ...key.split('.')].reduceRight(
    (inner, name) => `{${JSON.stringify(name)}:${inner}}`,
    await valueText(value),
  );
  const { systemConfigs } = clientOf(command);
  const { data } = await systemConfigs.update(category, patch, { section, force });
  const saved = valueAt(data, key);
  const outcome = saved === undefined ? 'no longer set' : `now ${JSON.stringify(saved)}`;
  show(command, data, `${key} is ${outcome} in ${category}/${section}.`);
}

async function readDocument(path: string): Promise<object> {
  const text = await readText(path);
  // Loaded here, because it brings every backend type with it.
  const { parseConfigText } = await import('#config');
  try {
    return parseConfigText(text);
  } catch (error) {
    throw unreadable(sourceName(path), error);
  }
}

function describeChange({ path, change, before, after }: ConfigDifference): string {
  if (change === 'added') return `+ ${path}: ${JSON.stringify(after)}`;
  if (change === 'removed') return `- ${path}: ${JSON.stringify(before)}`;
  return `~ ${path}: ${JSON.stringify(before)} -> ${JSON.stringify(after)}`;
}

async function apply(
  file: string,
  { dryRun }: { dryRun?: boolean },
  command: Command,
): Promise<void> {
  const document = await readDocument(file.replace(/^@/, ''));
  const applied = await clientOf(command).systemConfigs.apply(document, { dryRun });
  const { changes } = applied;
  const amount = count(changes.length, 'change');
  const summary = dryRun ? `Would make ${amount}. Nothing was saved.` : `Made ${amount}.`;
  const lines = [...changes.map(describeChange), summary];
  show(command, applied, changes.length > 0 ? lines : 'Nothing to change.');
}

export function addConfig(program: Command): void {
  const group = addCommand(program, 'config', "read and change the service's settings", [
    'edr config get edr --defaults',
    'edr config apply examples/log-files.json',
  ]);
  addApiCommand(group, 'get', 'list the categories, show one, or show one setting as it applies', [
    'edr config get edr',
    'edr config get webhooks request_timeout_ms',
  ])
    .argument('[category]', 'such as edr or webhooks')
    .argument('[key]', 'one setting; dots lead into an object')
    .option(...SECTION_FLAG)
    .option('--defaults', 'include the settings that were never changed')
    .action(get);
  addApiCommand(group, 'set', 'change one setting', [
    'edr config set webhooks request_timeout_ms 5000',
    'edr config set edr keep_unrouted true --section edr@host1',
  ])
    .argument('<category>', 'such as edr or webhooks')
    .argument('<key>', 'the setting; dots lead into an object')
    .argument('<value>', 'JSON, a word, @file or -; null goes back to the default')
    .option(...SECTION_FLAG)
    .option('--force', 'replace the list of backends even if that discards a backlog')
    .action(setSetting);
  addApiCommand(group, 'apply', 'merge a document into edr: backends by name, and others stay', [
    'edr config apply relay.yaml --dry-run',
  ])
    .argument('<file>', 'JSON or YAML, or - for standard input')
    .option('--dry-run', 'show the difference and save nothing')
    .action(apply);
}
