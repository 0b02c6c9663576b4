import { statSync, statfsSync } from 'node:fs';
import { errorCode } from '#core';
import type { StoreInfo } from '../../ports/store.js';
import type { Database } from './database.js';

const STORAGE_FAULT = /^SQLITE_(FULL|IOERR|CANTOPEN|READONLY|NOMEM|BUSY)/;
/** The room that must be there before a store that was full calls itself writable. */
const HEADROOM_BYTES = 1024 * 1024;
const SHRINK_PAGES = 128;
/** A checkpoint holds up every call while it copies and syncs, so large writes get small ones. */
const CHECKPOINT_BYTES = 3 * 1024 * 1024;

export function isStorageFault(error: unknown): boolean {
  return STORAGE_FAULT.test(errorCode(error) ?? '');
}

/** How much room the store takes, and whether it has any left. */
export class Space {
  private wasFull = false;

  constructor(private readonly db: Database) {}

  info(): StoreInfo {
    const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    const { name } = this.db.sqlite;
    const pageBytes = this.db.pragma('page_size');
    const freePages = this.db.pragma('freelist_count');
    const { bavail, bsize } = statfsSync(name);
    return {
      kind: 'sqlite',
      formatVersion: this.db.pragma('user_version'),
      sizeBytes: sizeOf(name) + sizeOf(`${name}-wal`),
      dataBytes: (this.db.pragma('page_count') - freePages) * pageBytes,
      freeBytes: bavail * bsize + freePages * pageBytes,
    };
  }

  /** Moves pages from the end of the file into free ones. Answers whether there may be more. */
  shrink(): boolean {
    const before = this.db.pragma('page_count');
    this.db.sqlite.exec(`PRAGMA incremental_vacuum(${SHRINK_PAGES})`);
    return before - this.db.pragma('page_count') >= SHRINK_PAGES;
  }

  /** Call outside a transaction. The file itself gets shorter only at a checkpoint. */
  truncateLog(): void {
    this.db.sqlite.pragma('wal_checkpoint(TRUNCATE)');
  }

  /** Call outside a transaction. */
  checkpointIfDue(): void {
    if (this.db.writtenBytes < CHECKPOINT_BYTES) return;
    this.db.writtenBytes = 0;
    try {
      this.db.sqlite.pragma('wal_checkpoint(PASSIVE)');
    } catch {
      // Nothing is lost. If the fault lasts, a write meets it too, and its caller is told.
    }
  }

  /** Call outside a transaction. A checkpoint lets the log start over in the room it has. */
  recoverFromFault(): void {
    this.wasFull = true;
    try {
      this.db.sqlite.pragma('wal_checkpoint(RESTART)');
    } catch (error) {
      // Still no room: the next write finds that out and comes back here.
      if (!isStorageFault(error)) throw error;
    }
  }

  /** A small write can fit where events do not, so after a fault it takes a large one. */
  checkWritable(): void {
    const { wasFull } = this;
    const bytes = wasFull ? HEADROOM_BYTES : 8;
    this.db.run('REPLACE INTO write_check VALUES (1, randomblob(?))', bytes);
    this.wasFull = false;
    this.db.onRollback(() => (this.wasFull = wasFull));
  }
}
