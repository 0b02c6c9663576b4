import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { Scenario } from './scenario.js';

export interface Options {
  rounds: number;
  scale: number;
  profile?: string;
  /** These two narrow the scenario `neighbours`. */
  store?: string;
  load?: string[];
}

export function readArguments(
  all: Scenario[],
  loads: string[],
): { scenarios: Scenario[]; options: Options } {
  const names = all.map(({ name }) => name);
  const command = new Command('npm run bench --')
    .argument('[scenario...]', `any of ${names.join(', ')}; all by default`)
    .option('--rounds <N>', 'rounds of each side', wholeNumber, 3)
    .option('--scale <X>', 'multiplies every count and duration', positiveNumber, 1)
    .option('--profile <DIR>', 'writes CPU profiles of the servers there', (dir) => resolve(dir))
    .addOption(
      new Option('--store <NAME>', 'neighbours: only this store').choices(['sqlite', 'redis']),
    )
    .addOption(new Option('--load <NAME...>', 'neighbours: only these loads').choices(loads))
    .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
    .parse();
  const { args } = command;
  const unknown = args.find((name) => !names.includes(name));
  if (unknown) command.error(`There is no scenario "${unknown}". Choose from ${names.join(', ')}.`);
  return {
    scenarios: all.filter(({ name }) => args.length === 0 || args.includes(name)),
    options: command.opts<Options>(),
  };
}

export function positiveNumber(text: string): number {
  const value = Number(text);
  if (Number.isFinite(value) && value > 0) return value;
  throw new InvalidArgumentError('It must be a number above 0.');
}

function wholeNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}
