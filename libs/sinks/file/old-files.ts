import { constants } from 'node:fs';
import { lstat, open, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '#core';
import { setMode } from './line-file.js';

export const PACKED = '.gz';
export const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/**
 * Moves `path` to `path.0`, and older files up by one. Only those below the first free number
 * move, so the gap that a crash leaves is filled and costs no further file.
 */
export async function shiftOldFiles(path: string, count: number): Promise<void> {
  if (count === 0) return rm(path, { force: true });

  const endings: string[] = [];
  while (endings.length < count) {
    const ending = await endingOf(`${path}.${endings.length}`);
    if (ending === undefined) break;
    endings.push(ending);
  }
  if (endings.length === count) await rm(`${path}.${count - 1}${endings.pop()}`, { force: true });
  for (const [number, ending] of [...endings.entries()].reverse()) {
    await rename(`${path}.${number}${ending}`, `${path}.${number + 1}${ending}`);
  }
  await rename(path, `${path}.0`);
}

/** For the files that were rotated before the mode was chosen. Links are left alone. */
export async function setModeOfOldFiles(path: string, mode: number): Promise<void> {
  const prefix = `${basename(path)}.`;
  for (const entry of await readdir(dirname(path), { withFileTypes: true })) {
    const { name } = entry;
    const isOld = name.startsWith(prefix) && /^\d+(\.gz)?$/.test(name.slice(prefix.length));
    if (!isOld || !entry.isFile()) continue;
    const handle = await open(join(dirname(path), name), READ_FLAGS);
    await setMode(handle, mode).finally(() => handle.close());
  }
}

async function endingOf(name: string): Promise<string | undefined> {
  const [isPlain, isPacked] = await Promise.all([exists(name), exists(name + PACKED)]);
  // A crash came between packing and removing the source. One copy must go before they part.
  if (isPlain && isPacked) await rm(name + PACKED);
  if (isPlain) return '';
  return isPacked ? PACKED : undefined;
}

/** A link counts, and is moved or removed as a link. A folder is never touched. */
async function exists(name: string): Promise<boolean> {
  try {
    if ((await lstat(name)).isDirectory()) throw new Error(`the folder ${name} blocks rotation`);
    return true;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false;
    throw error;
  }
}
