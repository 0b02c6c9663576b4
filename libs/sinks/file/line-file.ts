import { constants, type BigIntStats } from 'node:fs';
import { mkdir, open, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Turns } from './turns.js';

const { O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_RDWR } = constants;
// No following, because links were resolved and checked; no blocking, in case it is a pipe.
const OPEN_FLAGS = O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK;
const LINE_FEED = 0x0a;
const CHUNK_LENGTH = 1 << 20;

// Shared by all backends: undoing a failed write must not cut off another one's lines.
const writers = new Turns();

export const identityOf = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;

/** An open file that takes whole lines, durably. */
export class LineFile {
  /** The size after the last write from here. At that size the file is known to end a line. */
  private knownSize = 0;
  private stampedAt = Infinity;

  private constructor(
    readonly path: string,
    private readonly handle: FileHandle,
    private readonly identity: string,
  ) {}

  static async open(path: string, mode?: number): Promise<LineFile> {
    const firstMade = await mkdir(dirname(path), { recursive: true });
    const handle = await open(path, OPEN_FLAGS, mode);
    try {
      const stats = await handle.stat({ bigint: true });
      if (!stats.isFile()) throw new Error('it is not a regular file');
      if (stats.size === 0n) await syncFolders(dirname(path), dirname(firstMade ?? path));
      return new LineFile(path, handle, identityOf(stats));
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** False once it has been renamed, deleted or replaced. */
  isAt(path: string): Promise<boolean> {
    return stat(path, { bigint: true }).then(
      (stats) => identityOf(stats) === this.identity,
      () => false,
    );
  }

  /** Writes all the lines and syncs once. After a failure, the file is as it was. */
  append(lines: readonly string[]): Promise<void> {
    return writers.take(this.identity, async () => {
      const { size } = await this.handle.stat();
      // An unfinished line is ended and not removed, because it may be someone else's text.
      const start = (await this.endsLine(size)) ? '' : '\n';
      let written = 0;
      try {
        for (const chunk of chunksOf(start, lines)) {
          for (let offset = 0; offset < chunk.length;) {
            const { bytesWritten } = await this.handle.write(chunk, offset);
            offset += bytesWritten;
            written += bytesWritten;
          }
        }
        await this.handle.datasync();
        this.knownSize = size + written;
      } catch (error) {
        await this.undo(size, written).catch(() => undefined);
        throw error;
      }
    });
  }

  /** `size` includes the line end that an unfinished line will get. */
  async state(): Promise<{ size: number; writtenAt: number; mode: number }> {
    const { size, mtimeMs, mode } = await this.handle.stat();
    return {
      size: (await this.endsLine(size)) ? size : size + 1,
      writtenAt: Math.min(Math.round(mtimeMs), this.stampedAt),
      mode: mode & 0o777,
    };
  }

  setMode(mode: number): Promise<void> {
    return setMode(this.handle, mode);
  }

  /** Sets the time of the last write. The system's own may fall on the other side of a date. */
  async stamp(time: number): Promise<void> {
    this.stampedAt = time;
    // Only a file's owner may set it.
    await this.handle.utimes(time / 1000, time / 1000).catch(() => undefined);
  }

  close(): Promise<void> {
    return this.handle.close();
  }

  private async endsLine(size: number): Promise<boolean> {
    if (size === 0 || size === this.knownSize) return true;
    const { buffer, bytesRead } = await this.handle.read(Buffer.alloc(1), 0, 1, size - 1);
    return bytesRead === 0 || buffer[0] === LINE_FEED;
  }

  private async undo(sizeBefore: number, written: number): Promise<void> {
    const { size } = await this.handle.stat();
    // At any other size, another program has changed the file meanwhile.
    if (written > 0 && size === sizeBefore + written) await this.handle.truncate(sizeBefore);
  }
}

/** The mode that `open` takes is narrowed by the umask, and does nothing to a file that exists. */
export async function setMode(handle: FileHandle, mode: number): Promise<void> {
  // Only its owner may change a file's mode, even to what it is.
  if (((await handle.stat()).mode & 0o777) !== mode) await handle.chmod(mode);
}

function* chunksOf(start: string, lines: readonly string[]): Generator<Buffer> {
  let text = start;
  for (const line of lines) {
    text += line + '\n';
    if (text.length < CHUNK_LENGTH) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(text);
}

/** A new name outlives a power cut only once the folder that holds it is synced. */
export async function syncFolders(folder: string, highest: string): Promise<void> {
  try {
    const handle = await open(folder, 'r');
    await handle.sync().finally(() => handle.close());
  } catch {
    // Not every system lets a folder be opened or synced.
  }
  if (folder.length > highest.length) await syncFolders(dirname(folder), highest);
}
