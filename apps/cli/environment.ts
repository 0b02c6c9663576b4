import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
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

/** The parser skips a line that it cannot read. One of ours must not fall to its default unseen. */
export function parseEnvFile(text: string): Environment {
  const values = parse(text);
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const name = /^\s*(?:(?:export|set)\s+|\$env:)?(EDR_\w+)/i.exec(line)?.[1]?.toUpperCase();
    if (name && !(name in values)) {
      throw new Error(`line ${index + 1} of .env must be written ${name}=value`);
    }
  }
  return values;
}

/** Flags over the environment over `.env` in the current folder. An empty value is no value. */
export function readEnvironment(flags: Environment = {}): Environment {
  const file = parseEnvFile(readOptionalText('.env') ?? '');
  const layers: Environment[] = [file, process.env, flags];
  return Object.fromEntries(layers.flatMap(Object.entries<string | undefined>).filter(hasValue));
}

function hasValue([, value]: [string, string | undefined]): boolean {
  return Boolean(value?.trim());
}
