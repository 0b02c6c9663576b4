import { Option, type Command } from 'commander';
import type { EdrClient } from '#client';
import { connect } from './connect.js';
import { readEnvironment } from './environment.js';
import { jsonLines, print } from './output.js';

interface SharedFlags {
  url?: string;
  dataDir?: string;
  json?: boolean;
}

/** Adds a command. Its help ends with the examples, of which there is always one. */
export function addCommand(
  parent: Command,
  usage: string,
  description: string,
  examples: [string, ...string[]],
): Command {
  return withExamples(parent.command(usage).description(description), examples);
}

export function withExamples(command: Command, examples: string[]): Command {
  const lines = examples.map((example) => `  ${example}`).join('\n');
  return command.addHelpText('after', `\nExample${examples.length > 1 ? 's' : ''}:\n${lines}`);
}

/** Adds a command that calls a running server. Its action uses `clientOf` and `show`. */
export function addApiCommand(...args: Parameters<typeof addCommand>): Command {
  const shared = (flags: string, description: string): Option =>
    new Option(flags, description).helpGroup('Common options:');
  return addCommand(...args)
    .addOption(shared('--json', 'print JSON'))
    .addOption(shared('--url <url>', 'where the server is (EDR_URL)'))
    .addOption(
      shared('--data-dir <folder>', "where to find the server's URL and key (EDR_DATA_DIR)"),
    );
}

export function clientOf(command: Command): EdrClient {
  const { url, dataDir } = command.opts<SharedFlags>();
  return connect(readEnvironment({ EDR_URL: url, EDR_DATA_DIR: dataDir }));
}

export function wantsJson(command: Command): boolean {
  return command.opts<SharedFlags>().json ?? false;
}

/** Prints the result as JSON under `--json`, and otherwise the lines for people. */
export function show(command: Command, result: unknown, forPeople: string | string[]): void {
  print(wantsJson(command) ? jsonLines(result) : forPeople);
}
