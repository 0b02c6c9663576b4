import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, linkSync, mkdirSync, readFileSync } from 'node:fs';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeText, errorCode, errorMessage } from '#core';
import { StartError } from './settings.js';

type FileName = 'secret_key' | 'api_key' | 'url';

/** The small files beside the store, which only the server's user may read. */
export class DataFolder {
  constructor(private readonly dir: string) {
    try {
      mkdirSync(dir, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw new StartError(`EDR_DATA_DIR cannot be used as a folder: ${errorMessage(error)}`);
    }
    try {
      chmodSync(dir, 0o700);
    } catch {
      // A mounted volume may belong to another user. The files in it are private even so.
    }
  }

  pathOf(name: FileName): string {
    return join(this.dir, name);
  }

  read(name: FileName): string | undefined {
    const path = this.pathOf(name);
    return existsSync(path) ? decodeText(readFileSync(path)).trim() : undefined;
  }

  write(name: FileName, text: string): void {
    if (this.read(name) !== text) this.publish(name, text, renameSync);
  }

  remove(name: FileName): void {
    rmSync(this.pathOf(name), { force: true });
  }

  /** Of two servers that start at once on a new folder, both get the key of the first. */
  secretKey(): string {
    if (this.read('secret_key') === undefined) {
      this.publish('secret_key', randomBytes(32).toString('hex'), placeIfAbsent);
    }
    const key = this.read('secret_key');
    if (key) return key;
    throw new StartError(`${this.pathOf('secret_key')} is empty; restore it or set EDR_SECRET_KEY`);
  }

  /** The file appears whole and synced, or not at all. */
  private publish(name: FileName, text: string, place: (from: string, to: string) => void): void {
    const draft = `${this.pathOf(name)}.${process.pid}.tmp`;
    try {
      writeFileSync(draft, `${text}\n`, { mode: 0o600, flush: true });
      place(draft, this.pathOf(name));
    } catch (error) {
      throw new StartError(`EDR_DATA_DIR cannot be written to: ${errorMessage(error)}`);
    } finally {
      rmSync(draft, { force: true });
    }
  }
}

function placeIfAbsent(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch (error) {
    // Some shared folders have no hard links.
    if (errorCode(error) !== 'EEXIST') renameSync(from, to);
  }
}
