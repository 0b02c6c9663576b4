import type { BigIntStats } from 'node:fs';
import { lstat, open, readdir, rename, rm, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { identityOf, setMode, syncFolders } from './line-file.js';
import { PACKED, READ_FLAGS } from './old-files.js';
import { pathTurns, Turns } from './turns.js';

const packers = new Turns();
const waiting = new Set<string>();

/** Compresses the old files of `path`. Writing and rotating go on meanwhile. */
export async function packOldFiles(path: string, count: number): Promise<void> {
  if (waiting.has(path)) return;
  waiting.add(path);
  await packers.take(path, async () => {
    waiting.delete(path);
    const draft = join(dirname(path), `.${basename(path)}.packing`);
    for (;;) {
      await rm(draft, { force: true });
      const source = await pathTurns.take(path, async () => {
        const [newest] = await plainFiles(path, count);
        return newest === undefined ? undefined : open(newest, READ_FLAGS);
      });
      if (!source) return;
      try {
        const original = await source.stat({ bigint: true });
        const packed = await writeDraft(source, original, draft);
        await pathTurns.take(path, async () => {
          // Rotation may have moved or dropped the source. While it is open, its identity is its own.
          for (const name of await plainFiles(path, count)) {
            if (!(await isStill(name, original)) || !(await isStill(draft, packed))) continue;
            await copyMode(source, draft);
            await rename(draft, name + PACKED);
            await syncFolders(dirname(path), dirname(path));
            return rm(name);
          }
        });
      } catch (error) {
        await rm(draft, { force: true });
        throw error;
      } finally {
        await source.close();
      }
    }
  });
}

async function writeDraft(
  source: FileHandle,
  original: BigIntStats,
  draft: string,
): Promise<BigIntStats> {
  const target = await open(draft, 'wx', Number(original.mode) & 0o777);
  try {
    await pipeline(
      source.createReadStream({ autoClose: false }),
      createGzip(),
      async (chunks: AsyncIterable<Buffer>) => {
        for await (const chunk of chunks) await target.appendFile(chunk);
      },
    );
    await target.utimes(original.atime, original.mtime);
    await target.sync();
    return await target.stat({ bigint: true });
  } finally {
    await target.close();
  }
}

/** Last of all, since the source's mode may have been changed meanwhile. */
async function copyMode(source: FileHandle, draft: string): Promise<void> {
  const { mode } = await source.stat();
  const target = await open(draft, READ_FLAGS);
  // Not every file system has modes.
  await setMode(target, mode & 0o777).catch(() => undefined);
  await target.close();
}

/** The old files that are regular and not compressed, newest first. */
async function plainFiles(path: string, count: number): Promise<string[]> {
  const prefix = `${basename(path)}.`;
  return (await readdir(dirname(path), { withFileTypes: true }))
    .filter((entry) => entry.isFile() && entry.name.startsWith(prefix))
    .map(({ name }) => name.slice(prefix.length))
    .filter((number) => /^(0|[1-9]\d*)$/.test(number) && Number(number) < count)
    .sort((a, b) => Number(a) - Number(b))
    .map((number) => `${path}.${number}`);
}

async function isStill(name: string, before: BigIntStats): Promise<boolean> {
  const now = await lstat(name, { bigint: true });
  return identityOf(now) === identityOf(before) && now.size === before.size;
}
