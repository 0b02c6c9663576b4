import { rmSync } from 'node:fs';
import { mkdir, open, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { errorMessage } from '#core';
import type { StoreRecord } from '../../ports/transfer.js';
import { Database, STEP_BYTES, STEP_ROWS } from './database.js';
import { recordsOf, type Found } from './records.js';

const PAGES_PER_STEP = 256;
/** What the copy must leave free for the events that arrive meanwhile. */
const SPARE_BYTES = 64 * 1024 * 1024;

interface Reading {
  failure?: string;
  copy?: Sqlite.Database;
  walk?: Generator<Found>;
}

export type SnapshotStep =
  | { state: 'copying' }
  | { state: 'failed'; reason: string }
  | { state: 'more' | 'done'; records: StoreRecord[] };

/**
 * A copy of the store at one moment, read at leisure. The file's lock admits no second reader, so
 * the store's own connection copies it, some pages at a time between commits.
 */
export class Snapshot {
  private readonly dir: string;
  /** Copying and removing take turns, since they share the folder. */
  private work: Promise<unknown> = Promise.resolve();
  private current?: Reading;

  constructor(private readonly db: Database) {
    this.dir = `${db.sqlite.name}-snapshot`;
    rmSync(this.dir, { recursive: true, force: true });
  }

  /** Safe to repeat, as a call is when its commit fails. */
  begin(idsSince: number): void {
    if (this.current) return;
    const current: Reading = (this.current = {});
    this.work = this.work
      .then(() => this.copy())
      .then((copy) =>
        Object.assign(current, { copy, walk: recordsOf(new Database(copy), idsSince) }),
      )
      .catch((error: unknown) => (current.failure = errorMessage(error)));
  }

  next(): SnapshotStep {
    const { current } = this;
    if (current?.failure) return { state: 'failed', reason: current.failure };
    if (!current?.walk) return { state: 'copying' };
    // The walk cannot go back. Going on after a failed commit would leave a gap in the backup.
    this.db.onRollback(() => (current.failure = 'the store had a fault meanwhile; try again'));
    const records: StoreRecord[] = [];
    for (let rows = 0, bytes = 0; rows < STEP_ROWS && bytes < STEP_BYTES; rows++) {
      const found = current.walk.next();
      if (found.done) return { state: 'done', records };
      const [record, size] = found.value;
      if (record) records.push(record);
      bytes += size;
    }
    return { state: 'more', records };
  }

  end(): void {
    const { current } = this;
    this.current = undefined;
    this.work = this.work
      .then(() => {
        current?.walk?.return(undefined);
        current?.copy?.close();
        return rm(this.dir, { recursive: true, force: true });
      })
      // The next start removes what is left.
      .catch(() => undefined);
  }

  private async copy(): Promise<Sqlite.Database> {
    await mkdir(this.dir, { recursive: true, mode: 0o700 });
    await this.checkRoom();
    const path = join(this.dir, 'copy');
    const file = await open(path, 'w', 0o600);
    let flushing: Promise<unknown> | undefined;
    const progress = (): number => {
      // The last step syncs the copy and holds up commits, so little must be left for it.
      flushing ??= file.datasync().then(
        () => (flushing = undefined),
        () => undefined,
      );
      return PAGES_PER_STEP;
    };
    try {
      await this.db.sqlite.backup(path, { progress });
    } finally {
      await file.close();
    }
    return new Sqlite(path).exec('PRAGMA locking_mode = EXCLUSIVE');
  }

  private async checkRoom(): Promise<void> {
    const needed = this.db.pragma('page_count') * this.db.pragma('page_size') + SPARE_BYTES;
    const { bavail, bsize } = await statfs(this.dir);
    if (bavail * bsize >= needed) return;
    throw new Error(`the data folder's disk needs ${Math.ceil(needed / 2 ** 20)} MiB free`);
  }
}
