import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { decodeText, errorCode } from '#core';
import { unreadable } from './failure.js';

export type Environment = Record<string, string | undefined>;

/** A small text file in any ordinary encoding, or nothing if there is no such file. */
export function readOptionalText(path: string): string | undefined {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    // A folder named `.env` is usually Python's.
    if (['ENOENT', 'EISDIR'].includes(errorCode(error) ?? '')) return undefined;
    throw unreadable(path, error);
  }
}

/** Flags over the environment over `.env` in the current folder. An empty value is no value. */
export function readEnvironment(flags: Environment = {}): Environment {
  const file = parseEnv((readOptionalText('.env') ?? '').replace(/\r\n?/g, '\n'));
  const layers = [file, process.env, flags] as Environment[];
  return Object.fromEntries(layers.flatMap(Object.entries<string | undefined>).filter(hasValue));
}

function hasValue([, value]: [string, string | undefined]): boolean {
  return Boolean(value?.trim());
}
