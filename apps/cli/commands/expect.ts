import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Command } from 'commander';
import { EventNotSeen, expectEvent } from '#client';
import { errorCode, errorMessage } from '#core';
import { wholeNumber } from '../arguments.js';
import { addBindingFlags, bindingOf, repeated, type BindingFlags } from '../binding-flags.js';
import { addApiCommand, clientOf, wantsJson } from '../command.js';
import { note, print } from '../output.js';

interface Flags extends BindingFlags {
  line?: string[];
  clean: boolean;
  timeout: number;
}

const DAY_MS = 86_400_000;

/** Once the search is over, the program has `graceMs` to end by itself. */
async function run([file, ...args]: string[], over: AbortSignal, graceMs: number): Promise<void> {
  if (file === undefined) return;
  // Its output goes to stderr, so that stdout holds the event alone.
  const child = spawn(file, args, { stdio: ['inherit', 2, 2] });
  over.addEventListener('abort', () => setTimeout(() => child.kill(), graceMs).unref());
  const passOn = (signal: NodeJS.Signals): void => {
    child.kill(signal);
    process.kill(process.pid, signal);
  };
  process.once('SIGTERM', passOn);
  try {
    await once(child, 'exit');
  } catch (cause) {
    const reason = errorCode(cause) === 'ENOENT' ? 'there is no such program' : errorMessage(cause);
    throw new Error(`cannot run ${file}: ${reason}`, { cause });
  } finally {
    process.off('SIGTERM', passOn);
  }
  if (child.exitCode !== 0) note(`${file} ended with ${child.exitCode ?? child.signalCode}.`);
}

async function expectLines(words: string[], flags: Flags, command: Command): Promise<void> {
  const { line: lines, clean, timeout: timeoutMs } = flags;
  const expectation = { binding: await bindingOf(flags, command), lines, clean, timeoutMs };
  try {
    const event = await expectEvent(clientOf(command), expectation, (over) =>
      run(words, over, timeoutMs),
    );
    print(wantsJson(command) ? event.text : `Event ${event.id} matches.`);
  } catch (error) {
    if (!(error instanceof EventNotSeen)) throw error;
    for (const line of [`error: ${error.summary}`, ...error.details]) note(line);
    process.exitCode = 1;
  }
}

export function addExpect(program: Command): void {
  const command = addApiCommand(program, 'expect', 'run a command and wait for an event', [
    `edr expect --app billing --line '"invoice":42' -- ./pay-invoice 42`,
    'edr expect --type backup.done --timeout 60000',
  ]);
  addBindingFlags(command)
    .argument('[command...]', 'after --, a program and its arguments; no shell reads them')
    .option('--line <text>', "text that the event's JSON must contain; may be repeated", repeated)
    .option('--no-clean', 'keep the space around each line')
    .option('--timeout <ms>', 'how long to wait after the command', wholeNumber(1, DAY_MS), 1000)
    .action(expectLines);
}
