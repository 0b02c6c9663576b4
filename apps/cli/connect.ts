import { join, resolve } from 'node:path';
import { DEFAULT_URL, EdrClient } from '#client';
import { readOptionalText, type Environment } from './environment.js';
import { warnOnceEach } from './warnings.js';

const THIS_MACHINE = new Set(['127.0.0.1', 'localhost', '0.0.0.0', '[::1]', '[::]']);

function serverAt(text: string): string {
  const url = new URL(new EdrClient({ url: text }).url);
  if (THIS_MACHINE.has(url.hostname)) url.hostname = 'localhost';
  return url.href;
}

/** The data folder's key is the master's, so it goes only to the server that the folder names. */
function keyInFolder(folder: string, url: string, folderUrl?: string): string {
  const key = readOptionalText(join(folder, 'api_key'))?.trim();
  if (!key) {
    throw new Error(
      `no API key: set EDR_API_KEY, or point EDR_DATA_DIR at the server's data folder ` +
        `(there is no api_key in ${folder})`,
    );
  }
  if (!folderUrl) {
    throw new Error(
      `no server is running on ${folder}: start one with "edr serve", ` +
        `or set EDR_API_KEY to a key for ${url}`,
    );
  }
  if (serverAt(url) !== serverAt(folderUrl)) {
    throw new Error(
      `the key in ${folder} belongs to the server at ${folderUrl}; ` +
        `set EDR_API_KEY to a key for ${url}`,
    );
  }
  return key;
}

export function connect(env: Environment): EdrClient {
  const folder = resolve(env.EDR_DATA_DIR ?? 'edr-data');
  const onWarning = warnOnceEach();
  // With both given, the folder may well belong to another user and is left alone.
  if (env.EDR_URL && env.EDR_API_KEY) {
    return new EdrClient({ url: env.EDR_URL, apiKey: env.EDR_API_KEY, onWarning });
  }
  const folderUrl = readOptionalText(join(folder, 'url'))?.trim();
  const url = env.EDR_URL ?? (folderUrl || DEFAULT_URL);
  return new EdrClient({
    url,
    apiKey: env.EDR_API_KEY ?? keyInFolder(folder, url, folderUrl),
    onWarning,
  });
}
