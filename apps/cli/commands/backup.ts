import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { EdrError } from '#client';
import type { BackupCounts } from '#store';
import { readSettings, type Settings } from '../../server/settings.js';
import { addApiCommand, addCommand, show } from '../command.js';
import { connect } from '../connect.js';
import { readEnvironment, readOptionalText, type Environment } from '../environment.js';
import { UsageError } from '../failure.js';
import { interruption } from '../interruption.js';
import { count, note } from '../output.js';

type Bytes = AsyncIterable<Uint8Array>;

interface Flags {
  url?: string;
  dataDir?: string;
  redisUrl?: string;
  redisPrefix?: string;
  offline?: boolean;
}

// Loaded when needed, so that the other commands start quickly.
const loadFiles = (): Promise<typeof import('../backup-files.js')> => import('../backup-files.js');
const loadOffline = (): Promise<typeof import('../../server/backup/offline.js')> =>
  import('../../server/backup/offline.js');

export function addBackup(program: Command): void {
  const backup = addApiCommand(
    program,
    'backup <file>',
    'save the configuration, backlogs and dead letters; - writes to standard output',
    ['edr backup relay.ndjson.gz'],
  ).option('--offline', 'read the store itself, even if EDR_URL names a server');
  withRedisFlags(backup).action((file: string, flags: Flags) => backUp(backup, file, flags));

  const restore = addCommand(
    program,
    'restore <file>',
    'fill an empty store from a backup; - reads standard input',
    [
      'edr restore relay.ndjson.gz',
      'EDR_SECRET_KEY="$(cat old-data/secret_key)" edr restore relay.ndjson.gz',
    ],
  )
    .option('--json', 'print JSON')
    .option('--data-dir <folder>', 'the data folder to restore into (EDR_DATA_DIR)');
  withRedisFlags(restore).action((file: string, flags: Flags) => restoreFrom(restore, file, flags));
}

function withRedisFlags(command: Command): Command {
  return command
    .option('--redis-url <url>', 'the store is this Redis (EDR_REDIS_URL)')
    .option('--redis-prefix <prefix>', 'what its keys start with (EDR_REDIS_PREFIX)');
}

function environmentOf({ url, dataDir, redisUrl, redisPrefix }: Flags): Environment {
  return readEnvironment({
    EDR_URL: url,
    EDR_DATA_DIR: dataDir,
    EDR_REDIS_URL: redisUrl,
    EDR_REDIS_PREFIX: redisPrefix,
  });
}

/** A server on Redis must have the secret key. A backup needs none, and a restore says more. */
function settingsOf(env: Environment): Settings {
  if (env.EDR_SECRET_KEY) return readSettings(env);
  return { ...readSettings({ ...env, EDR_SECRET_KEY: '-'.repeat(32) }), secretKey: undefined };
}

function summary({ documents, pending, dead }: BackupCounts): string {
  const deliveries = `${pending} pending ${pending === 1 ? 'delivery' : 'deliveries'}`;
  return `${count(documents, 'document')}, ${deliveries} and ${count(dead, 'dead letter')}`;
}

async function backUp(command: Command, file: string, flags: Flags): Promise<void> {
  if (file === '-' && process.stdout.isTTY) {
    throw new UsageError('a backup is not text; name a file, or redirect standard output');
  }
  // A reader that leaves early has not got a backup.
  process.stdout.prependListener('error', () => process.exit(1));
  const env = environmentOf(flags);
  const signal = interruption();
  const { printBackup, saveBackup } = await loadFiles();
  const save = (bytes: Bytes): Promise<BackupCounts> =>
    file === '-' ? printBackup(until(signal, bytes)) : saveBackup(file, until(signal, bytes));

  const live = flags.offline || flags.redisUrl ? undefined : await askServer(env, signal);
  const counts = await (live
    ? save(live)
    : (await loadOffline()).backUpStore(settingsOf(env), save));
  if (file === '-') note(`Saved ${summary(counts)}.`);
  else show(command, counts, `Saved ${summary(counts)} to ${file}.`);
  note('Restoring needs the secret key, which is not in the backup. Keep a copy of it elsewhere.');
}

/** Nothing if the store can be read without a server. */
async function askServer(env: Environment, signal: AbortSignal): Promise<Bytes | undefined> {
  if (env.EDR_URL) return connect(env).backup({ signal });
  const urlFile = join(resolve(env.EDR_DATA_DIR ?? 'edr-data'), 'url');
  if (env.EDR_REDIS_URL || !readOptionalText(urlFile)) return undefined;
  try {
    return await connect(env).backup({ signal });
  } catch (error) {
    // A server that was killed leaves its address behind.
    if (error instanceof EdrError && error.status === undefined && !signal.aborted)
      return undefined;
    throw error;
  }
}

async function* until(signal: AbortSignal, bytes: Bytes): Bytes {
  for await (const chunk of bytes) {
    signal.throwIfAborted();
    yield chunk;
  }
}

async function restoreFrom(command: Command, file: string, flags: Flags): Promise<void> {
  const settings = settingsOf(environmentOf(flags));
  const [{ withBackupFile }, { restoreStore, storeName }] = await Promise.all([
    loadFiles(),
    loadOffline(),
  ]);
  const counts = await withBackupFile(file, (open) => {
    const signal = interruption();
    return restoreStore(settings, () => until(signal, open()));
  });
  show(command, counts, [
    `Restored ${summary(counts)} into ${storeName(settings)}.`,
    `Start "edr serve" with the same settings${settings.secretKey ? ', EDR_SECRET_KEY included' : ''}.`,
  ]);
}
