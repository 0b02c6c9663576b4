import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { errorCode, errorMessage } from '#core';
import { Database } from './database.js';
import { FORMAT_VERSION, MIGRATIONS } from './migrations.js';

const FILE_NAME = 'edr.sqlite';
const LOCK_WAIT_MS = 500;

// The order matters: the first three take effect only before the file is in WAL mode.
// The exclusive lock keeps a second server out, and the system lifts it however this one ends.
const SETTINGS = `
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA page_size = 8192;
  PRAGMA auto_vacuum = INCREMENTAL;
  PRAGMA journal_mode = WAL;
  PRAGMA cache_size = -16384;
  PRAGMA wal_autocheckpoint = 2048;
  PRAGMA journal_size_limit = 33554432;
  PRAGMA temp_store = MEMORY;
`;

/** Opens the store's file at the current format, or throws one line that says why it cannot. */
export function openDatabase(dataDir: string): Database {
  const path = join(dataDir, FILE_NAME);
  let sqlite: Sqlite.Database | undefined;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    createPrivately(path);
    sqlite = new Sqlite(path, { timeout: LOCK_WAIT_MS });
    sqlite.exec(SETTINGS);
    const db = new Database(sqlite);
    migrate(db);
    return db;
  } catch (error) {
    sqlite?.close();
    throw new Error(whyNotOpen(error, dataDir, path), { cause: error });
  }
}

function whyNotOpen(error: unknown, dataDir: string, path: string): string {
  if (errorCode(error)?.startsWith('SQLITE_BUSY')) {
    return `another server is using the data folder ${dataDir}; stop it, or set another EDR_DATA_DIR`;
  }
  // The binding is missing if install scripts were off, and does not load after a change of Node.
  if (errorCode(error) === 'ERR_DLOPEN_FAILED' || errorMessage(error).includes('bindings file')) {
    return (
      `SQLite's binding is not built for this Node.js (${process.version}); run ` +
      '"npm rebuild better-sqlite3" where edr-relay is installed (add -g if that is global), ' +
      'with install scripts allowed'
    );
  }
  return `cannot open the store ${path}: ${errorMessage(error)}`;
}

/** Never opens a file that exists: closing it would lift every lock this process has on it. */
function createPrivately(path: string): void {
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
}

function migrate(db: Database): void {
  const version = db.pragma('user_version');
  if (version > FORMAT_VERSION) {
    throw new Error(
      `it has format ${version}, and this version reads up to ${FORMAT_VERSION}; upgrade edr-relay`,
    );
  }
  MIGRATIONS.slice(version).forEach((sql, index) => {
    db.transaction(true, () => {
      db.sqlite.exec(`${sql}; PRAGMA user_version = ${version + index + 1}`);
    });
  });
}
