import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { InvalidArgumentError } from 'commander';
import type { JsonText } from '#client';
import { decodeText, errorMessage, readTimestamp } from '#core';
import { unreadable, UsageError } from './failure.js';

export const sourceName = (path: string): string => (path === '-' ? 'standard input' : path);

/** A file, or standard input for `-`, in any ordinary encoding. */
export async function readText(path: string): Promise<string> {
  try {
    return decodeText(await (path === '-' ? buffer(process.stdin) : readFile(path)));
  } catch (error) {
    throw unreadable(sourceName(path), error);
  }
}

function syntaxProblem(text: string): string | undefined {
  if (!text.trim()) return 'it is empty';
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    const reason = errorMessage(error).replace(/ is not valid JSON$/, '');
    return reason.replace(/(?:in JSON )?at position (\d+).*/, (_, position) => {
      const lines = text.slice(0, Number(position)).split(/\r\n?|\n/);
      return `at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
    });
  }
}

/** JSON typed in place, `@file` or `-`. It is checked but stays text, so no digit is lost. */
export async function jsonArgument(name: string, argument: string): Promise<JsonText> {
  const path = argument === '-' ? '-' : /^@(.+)/s.exec(argument)?.[1];
  const text = path === undefined ? argument : await readText(path);
  const problem = syntaxProblem(text);
  if (!problem) return text.trim();
  if (path !== undefined) throw new Error(`${sourceName(path)} is not valid JSON: ${problem}`);
  throw new UsageError(
    `${name} is not valid JSON: ${problem}. ` +
      'Put it in single quotes, or give @FILE, or - for standard input',
  );
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function readDuration(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  return unitMs && Number(amount) * unitMs;
}

/** Milliseconds, from such as `90s` or `2h`. */
export function duration(text: string): number {
  const ms = text === '0' ? 0 : readDuration(text);
  if (ms !== undefined) return ms;
  throw new InvalidArgumentError('Give a number and s, m, h or d, such as 2h.');
}

/** A timestamp, a day in UTC, or a duration that is counted back from now. */
export function moment(text: string): Date {
  const ago = readDuration(text);
  const timestamp = /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
  const ms = ago === undefined ? readTimestamp(timestamp) : Date.now() - ago;
  if (ms !== undefined) return new Date(ms);
  throw new InvalidArgumentError(
    'Give a time such as 2026-01-02T03:04:05Z, a day such as 2026-01-02, or an age such as 2h.',
  );
}

export function trueOrFalse(text: string): boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  throw new InvalidArgumentError('Give true or false.');
}

export function oneOf<T>(
  read: (text: string) => T | undefined,
  allowed: readonly T[],
): (text: string) => T {
  return (text) => {
    const value = read(text);
    if (value !== undefined) return value;
    throw new InvalidArgumentError(`Give one of ${allowed.join(', ')}.`);
  };
}
