import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Conflict, silentLogger, systemClock } from '#core';
import { BackupReader, Replica, Sealer, WrongSecretKey, setDocumentsAside } from '#store';
import type { BackupCounts, DocumentSet, Documents, Store } from '#store';
import { DataFolder } from '../data-folder.js';
import { openStore } from '../open-store.js';
import type { Settings } from '../settings.js';
import { Backups } from './backups.js';

type Bytes = AsyncIterable<Uint8Array>;

const WHERE_THE_KEY_IS =
  'A backup never holds the key. It is the EDR_SECRET_KEY of the server that was backed up or, ' +
  "if that had none, the file secret_key in that server's data folder: " +
  'EDR_SECRET_KEY="$(cat OLD_DATA_DIR/secret_key)"';

/** Names the store for people, without the password that a Redis URL may hold. */
export function storeName({ dataDir, redisUrl, redisPrefix }: Settings): string {
  return redisUrl ? `Redis under the prefix ${redisPrefix}` : dataDir;
}

async function withStore<T>(settings: Settings, use: (store: Store) => Promise<T>): Promise<T> {
  const store = await openStore({ ...settings, roles: [] }, silentLogger, systemClock);
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

/** Hands `save` a backup that is read straight from the store. */
export async function backUpStore<T>(
  settings: Settings,
  save: (file: Bytes) => Promise<T>,
): Promise<T> {
  const nothing = new Error(
    `there is no installation in ${storeName(settings)}; set EDR_DATA_DIR, or EDR_REDIS_URL ` +
      'and EDR_REDIS_PREFIX, as the server has them',
  );
  // Opening would make one.
  if (!settings.redisUrl && !existsSync(join(settings.dataDir, 'edr.sqlite'))) throw nothing;
  return withStore(settings, async (store) => {
    if ((await store.documents.changesSince(0)).revision === 0) throw nothing;
    // The window is in the encrypted configuration. Taking every id spares a backup the key.
    const file = await new Backups(store, systemClock, () => Infinity).open();
    try {
      return await save(file);
    } finally {
      file.destroy();
    }
  });
}

/** Reads the file twice: the store is opened only once the file and the key have proved right. */
export async function restoreStore(settings: Settings, open: () => Bytes): Promise<BackupCounts> {
  const reader = new BackupReader(open());
  const documents: DocumentSet = { revision: 0, documents: [] };
  for await (const batch of reader.records()) setDocumentsAside(batch, documents);
  await checkSecretKey(settings, documents);
  try {
    await withStore(settings, (store) => store.transfer.load(new BackupReader(open()).records()));
  } catch (error) {
    if (!(error instanceof Conflict)) throw error;
    const place = settings.redisUrl ? 'EDR_REDIS_PREFIX' : 'EDR_DATA_DIR';
    throw new Error(
      `cannot restore into ${storeName(settings)}: ${error.message}; ` +
        `stop every server on it, and if it holds data, choose an ${place} that no server has run on`,
      { cause: error },
    );
  }
  return reader.counts;
}

async function checkSecretKey(settings: Settings, set: DocumentSet): Promise<void> {
  const { secretKey, dataDir, redisUrl } = settings;
  const folder =
    secretKey || redisUrl || !existsSync(dataDir) ? undefined : new DataFolder(dataDir);
  const key = secretKey ?? folder?.read('secret_key');
  if (!key) throw new Error(`EDR_SECRET_KEY is not set. ${WHERE_THE_KEY_IS}`);
  const documents: Documents = {
    changesSince: () => Promise.resolve({ ...set, complete: true }),
    commit: () => Promise.resolve(false),
    onChange: () => () => undefined,
  };
  try {
    await Replica.load(documents, new Sealer(key), silentLogger);
  } catch (error) {
    if (!(error instanceof WrongSecretKey)) throw error;
    const source = folder?.pathOf('secret_key') ?? 'EDR_SECRET_KEY';
    throw new Error(`${source} is not the key of this backup. ${WHERE_THE_KEY_IS}`, {
      cause: error,
    });
  }
}
