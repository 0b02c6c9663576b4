import { readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { InvalidData } from '#core';
import type { SinkEnvironment } from '../sink.js';

const FILES_FOLDER = 'files';
const MOST_LINKS = 40;

export function filePathOf(given: string, dataDir: string): string {
  return resolve(dataDir, FILES_FOLDER, given);
}

/** Where a file backend writes. */
export class Location {
  /** As configured, but absolute. */
  readonly path: string;

  constructor(
    private readonly given: string,
    private readonly folders: Pick<SinkEnvironment, 'dataDir' | 'fileRoots'>,
  ) {
    if (/\p{Cc}/u.test(given)) throw refusal('must hold no line break or control character');
    if (given.endsWith('/')) throw refusal('must name a file, not a folder');
    this.path = filePathOf(given, folders.dataDir);
  }

  /** The path with its links resolved. Throws `InvalidData` if that is not a place to write. */
  check(): string {
    const real = withoutLinks(this.path);
    const data = withoutLinks(resolve(this.folders.dataDir));
    const files = join(data, FILES_FOLDER);
    const roots = this.folders.fileRoots;

    if (!isAbsolute(this.given)) {
      if (!liesUnder(withoutLinks(files), real)) {
        throw refusal('must stay inside files/ under the data folder, links resolved');
      }
    } else if (!roots.some((root) => liesUnder(withoutLinks(resolve(root)), real))) {
      throw refusal(
        `must be relative, or lie under EDR_FILE_ROOTS (${roots.join(', ')}), links resolved`,
      );
    }
    if (real === data || (liesUnder(data, real) && !liesUnder(files, real))) {
      throw refusal('must not lie in the data folder, except under its files/');
    }
    return real;
  }
}

function refusal(message: string): InvalidData {
  return InvalidData.at('path', 'location', message);
}

function liesUnder(folder: string, path: string): boolean {
  const steps = relative(folder, path);
  return steps !== '' && steps.split(sep)[0] !== '..' && !isAbsolute(steps);
}

/** Like `realpath`, but the path, or what a link in it points to, need not exist yet. */
function withoutLinks(path: string, budget = { links: MOST_LINKS }): string {
  const existing = unlessRefused(() => realpathSync.native(path));
  if (existing !== undefined || dirname(path) === path) return existing ?? path;

  const folder = withoutLinks(dirname(path), budget);
  const name = join(folder, basename(path));
  const target = unlessRefused(() => readlinkSync(name));
  if (target === undefined) return name;
  if (budget.links-- === 0) throw refusal('must not lead into a loop of links');
  return withoutLinks(resolve(folder, target), budget);
}

function unlessRefused(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
