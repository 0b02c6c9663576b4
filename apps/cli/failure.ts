import { CommanderError } from 'commander';
import { EdrError } from '#client';
import { errorCode, errorMessage, ROOT_PATH } from '#core';
import { printable } from './output.js';

const FAILED = 1;
const WRONG_USAGE = 2;

/** The command line itself is wrong, so nothing was tried. */
export class UsageError extends Error {}

const FILE_TROUBLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

export function unreadable(source: string, cause: unknown): Error {
  const reason =
    FILE_TROUBLE[errorCode(cause) ?? ''] ?? errorMessage(cause).replace(`${ROOT_PATH}: `, 'it ');
  return new Error(`cannot read ${source}: ${reason}`, { cause });
}

function explain({ summary, problems, status, cause }: EdrError): string[] {
  if (problems.length > 0) {
    return [summary, ...problems.map(({ field, message }) => `  ${field}: ${message}`)];
  }
  if (status === 401) return [summary, 'Set EDR_API_KEY to a key of this server.'];
  if (cause) return [summary, 'Start the server with "edr serve", or set EDR_URL to where it is.'];
  return [summary];
}

/** Says what went wrong on stderr, and answers with the exit code. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_USAGE;
  const lines = error instanceof EdrError ? explain(error) : [errorMessage(error)];
  process.stderr.write(`error: ${lines.map(printable).join('\n')}\n`);
  return error instanceof UsageError ? WRONG_USAGE : FAILED;
}
