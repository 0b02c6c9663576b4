import { readFile } from 'node:fs/promises';
import { DomainError, InvalidData, ROOT_PATH, decodeText, errorCode, errorMessage } from '#core';
import { parseConfigText } from './config-text.js';
import type { Difference } from './differences.js';
import type { SystemConfig } from './system-config.js';

const READ_FAILURES = new Map([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'it is a folder, not a file'],
  ['EACCES', 'this user may not read it'],
]);

/** Its message is one line that names the file and the cause. */
export class ConfigFileError extends DomainError {
  constructor(path: string, error: unknown) {
    const cause = READ_FAILURES.get(errorCode(error) ?? '') ?? errorMessage(error);
    const aboutWhole = error instanceof InvalidData && ROOT_PATH in error.problems;
    const line = `${path}: ${aboutWhole ? cause.replace(`${ROOT_PATH}: `, '') : cause}`;
    // Keys from the file are part of the cause.
    super(line.replace(/[\p{Cc}\u2028\u2029]+/gu, ' '));
  }
}

/** Reads a JSON or YAML system_config document. Throws `ConfigFileError`. */
export async function readConfigFile(path: string): Promise<Record<string, unknown>> {
  try {
    return parseConfigText(decodeText(await readFile(path)));
  } catch (error) {
    throw new ConfigFileError(path, error);
  }
}

/** Merges a file into `system_config/edr`, its backends by name. Throws `ConfigFileError`. */
export async function applyConfigFile(config: SystemConfig, path: string): Promise<Difference[]> {
  const document = await readConfigFile(path);
  try {
    return await config.apply(document);
  } catch (error) {
    throw error instanceof InvalidData ? new ConfigFileError(path, error) : error;
  }
}
