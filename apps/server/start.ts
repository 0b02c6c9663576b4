import { lookup } from 'node:dns/promises';
import { isIPv6 } from 'node:net';
import { destination, pino } from 'pino';
import { errorCode, systemClock, type Logger } from '#core';
import { WrongSecretKey } from '#store';
import { createApp, type App } from './app.js';
import { readCertificate, reloadCertificate } from './certificate.js';
import { DataFolder } from './data-folder.js';
import { BACKLOG } from './http/extra-listeners.js';
import { keepKeyFile, type MasterKey } from './key-file.js';
import { openRuntime, type Runtime } from './runtime.js';
import { StartError, type Settings } from './settings.js';

export interface RunningServer extends MasterKey {
  url: string;
  /** Resolves, with the cause, if the store stops for good. */
  failed: Promise<Error>;
  /** Those of file backends and traces, and the TLS certificate. */
  reopenFiles(): void;
  /** Stops intake and finishes what is in flight. */
  close(): Promise<void>;
}

export async function startServer(
  settings: Settings,
  logger: Logger = stderrLogger(settings),
): Promise<RunningServer> {
  const { tls } = settings;
  for (const warning of settings.warnings) logger.warn({}, warning);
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
    const key = keepKeyFile(runtime, folder, logger, settings.redisUrl !== undefined);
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
    await fastify.listen({ host: address, port, backlog: BACKLOG });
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
