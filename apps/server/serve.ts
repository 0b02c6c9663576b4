import { lookup } from 'node:dns/promises';
import { isIPv6 } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { destination, pino } from 'pino';
import type { MainKey } from '#accounts';
import { atMost, errorCode, errorMessage, systemClock, type Logger } from '#core';
import { WrongSecretKey } from '#store';
import { createApp, type App } from './app.js';
import { readCertificate, reloadCertificate } from './certificate.js';
import { DataFolder } from './data-folder.js';
import { greeting } from './greeting.js';
import { openRuntime, type Runtime } from './runtime.js';
import { StartError, readSettings, type SettingValues, type Settings } from './settings.js';

/** Without a store nothing can be settled, so a stop has little to wait for. */
const FAILED_STOP_MS = 1000;

export interface RunningServer {
  url: string;
  /** The master account's key at the start. */
  apiKey: string;
  /** Where that key is kept, unless the operator chose it. */
  keyFile?: string;
  /** True at the one start that should show the key. */
  isKeyNew: boolean;
  /** Resolves, with the cause, if the store stops for good. */
  failed: Promise<Error>;
  /** Those of file backends and traces, and the TLS certificate. */
  reopenFiles(): void;
  /** Stops intake and finishes what is in flight. */
  close(): Promise<void>;
}

/** Runs the server until a signal stops it. A failed start or store is one line and exit code 1. */
export async function serve(values: SettingValues): Promise<void> {
  // On a large machine V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=50');
  // Heard from the outset, so that a signal during the start also ends in a clean stop.
  const stopAsked = new Promise<void>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
  });
  let server: RunningServer | undefined;
  process.on('SIGHUP', () => server?.reopenFiles());
  try {
    const settings = readSettings(values);
    server = await startServer(settings);
    process.stdout.write(greeting(server, settings.roles.includes('api')));
  } catch (error) {
    process.stderr.write(`edr: ${errorMessage(error).replace(/\s*\n\s*/g, ' ')}\n`);
    process.exitCode = 1;
    return;
  }
  const failure = await Promise.race([stopAsked, server.failed]);
  if (!failure) return server.close();
  // Ending is what makes a supervisor start a new process, which takes up all that was accepted.
  process.stderr.write(`edr: ${failure.message}; no accepted event is lost, so start it again\n`);
  await atMost(systemClock, FAILED_STOP_MS, Promise.allSettled([server.close()]));
  process.exit(1);
}

export async function startServer(
  settings: Settings,
  logger: Logger = stderrLogger(settings),
): Promise<RunningServer> {
  const { tls } = settings;
  const certificate = tls && readCertificate(tls);
  const folder = new DataFolder(settings.dataDir);
  const runtime = await openWithSecretKey(settings, folder, logger);
  let app: App | undefined;
  const stop = async (): Promise<void> => {
    await app?.close();
    await runtime.stop();
  };
  try {
    app = await createApp(runtime, settings, logger, systemClock, certificate);
    const { server } = app.fastify;
    // The port is taken first, so that a start which cannot have it delivers nothing.
    const listening = listen(app, settings);
    const started = listening.then(() => runtime.start());
    app.gate.holdUntil(started);
    await started;
    const url = await listening;
    const key = keepKeyFile(runtime, folder, logger);
    folder.write('url', url);
    let closing: Promise<void> | undefined;
    return {
      url,
      ...key,
      failed: runtime.store.failed,
      reopenFiles() {
        runtime.reopenFiles();
        if (tls) reloadCertificate(server, tls, logger);
      },
      close() {
        // While this server still holds the folder: later the file may be its successor's.
        if (!closing) folder.remove('url');
        return (closing ??= stop());
      },
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

function stderrLogger({ logLevel, node }: Settings): Logger {
  return pino(
    {
      level: logLevel,
      base: { node },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // A log that cannot be written, as on a full disk, must not end the service.
    destination({ fd: 2, sync: true, maxLength: 1024 * 1024 }).on('error', () => undefined),
  );
}

async function openWithSecretKey(
  settings: Settings,
  folder: DataFolder,
  logger: Logger,
): Promise<Runtime> {
  const isGenerated = !settings.secretKey && folder.read('secret_key') === undefined;
  const secretKey = settings.secretKey ?? folder.secretKey();
  try {
    return await openRuntime({ ...settings, secretKey }, logger, systemClock);
  } catch (error) {
    if (!(error instanceof WrongSecretKey && isGenerated)) throw error;
    folder.remove('secret_key');
    throw new StartError('EDR_SECRET_KEY is not set; give the key this store was encrypted with');
  }
}

async function listen({ fastify }: App, { host, port, tls }: Settings): Promise<string> {
  try {
    // For this name Fastify would open a second server, which a new certificate would not reach.
    const address = tls && host === 'localhost' ? (await lookup(host)).address : host;
    await fastify.listen({ host: address, port });
  } catch (error) {
    const code = errorCode(error);
    throw new StartError(
      code === 'EADDRINUSE'
        ? `port ${port} on ${host} is already in use; choose another with EDR_PORT`
        : `cannot listen on port ${port} of ${host} (${code}); check EDR_HOST and EDR_PORT`,
    );
  }
  return `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${fastify.addresses()[0]?.port ?? port}`;
}

/** The file holds the master's key while that is a generated one, so that commands find it. */
function keepKeyFile(
  { accounts, replica }: Runtime,
  folder: DataFolder,
  logger: Logger,
): Pick<RunningServer, 'apiKey' | 'keyFile' | 'isKeyNew'> {
  const currentKey = (): MainKey | undefined => accounts.keys.mainKeyOf(accounts.masterId);
  const save = (key?: MainKey): MainKey | undefined => {
    if (key?.generated) folder.write('api_key', key.secret);
    else folder.remove('api_key');
    return key;
  };
  const wasSaved = folder.read('api_key') !== undefined;
  let savedKey = save(currentKey());
  const isSaved = savedKey?.generated ?? false;
  replica.onChange(() => {
    try {
      if (currentKey() !== savedKey) savedKey = save(currentKey());
    } catch (error) {
      logger.error({ error: errorMessage(error) }, 'could not save the new master key');
    }
  });
  return {
    apiKey: accounts.apiKey(accounts.masterId),
    keyFile: isSaved ? folder.pathOf('api_key') : undefined,
    isKeyNew: isSaved && !wasSaved,
  };
}
