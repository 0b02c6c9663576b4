import { randomBytes } from 'node:crypto';
import { createReadStream, createWriteStream, type Stats } from 'node:fs';
import { mkdtemp, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { errorCode, errorMessage } from '#core';
import { BackupReader, UnusableBackup, type BackupCounts } from '#store';
import { unreadable } from './failure.js';

type Bytes = AsyncIterable<Uint8Array>;

async function naming<T>(name: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof UnusableBackup)) throw error;
    throw new Error(`${name} ${error.message}`, { cause: error });
  }
}

/** Checks the backup as it passes, so that one which would not restore is never called done. */
async function copyChecked(
  bytes: Bytes,
  write: (chunk: Uint8Array) => Promise<unknown>,
): Promise<BackupCounts> {
  async function* written(): Bytes {
    for await (const chunk of bytes) {
      await write(chunk);
      yield chunk;
    }
  }
  const reader = new BackupReader(written());
  const batches = reader.records();
  while (!(await naming('the backup', batches.next())).done);
  return reader.counts;
}

export function printBackup(bytes: Bytes): Promise<BackupCounts> {
  return copyChecked(bytes, (chunk) => new Promise((done) => process.stdout.write(chunk, done)));
}

/** The file appears whole and synced, or an older one of its name stays as it was. */
export async function saveBackup(name: string, bytes: Bytes): Promise<BackupCounts> {
  const unwritable = (cause: unknown): never => {
    const reason = errorCode(cause) === 'ENOENT' ? 'there is no such folder' : errorMessage(cause);
    throw new Error(`cannot write ${name}: ${reason}`, { cause });
  };
  const path = await realpath(name).catch(() => name);
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile()) unwritable('it is not a file; name one, or - for a pipe');
  const draft = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  const file = await open(draft, 'ax', 0o600).catch(unwritable);
  try {
    const counts = await copyChecked(bytes, (chunk) => file.appendFile(chunk).catch(unwritable));
    await file.sync().catch(unwritable);
    await rename(draft, path).catch(unwritable);
    await syncFolder(dirname(path));
    return counts;
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

async function syncFolder(path: string): Promise<void> {
  // Not every system can open or sync a folder.
  const folder = await open(path).catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

/** Lets `use` read the file as often as it likes. What comes from a pipe is kept for that. */
export async function withBackupFile<T>(
  name: string,
  use: (open: () => Bytes) => Promise<T>,
): Promise<T> {
  const useAt = (path: string): Promise<T> =>
    naming(
      name === '-' ? 'standard input' : name,
      use(() => createReadStream(path)),
    );
  if (name !== '-' && (await describe(name)).isFile()) return useAt(name);
  const dir = await mkdtemp(join(tmpdir(), 'edr-restore-'));
  try {
    const path = join(dir, 'backup');
    await pipeline(name === '-' ? process.stdin : createReadStream(name), createWriteStream(path));
    return await useAt(path);
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

async function describe(path: string): Promise<Stats> {
  try {
    const stats = await stat(path);
    if (stats.isDirectory()) throw new Error('it is a folder');
    return stats;
  } catch (error) {
    throw unreadable(path, error);
  }
}
