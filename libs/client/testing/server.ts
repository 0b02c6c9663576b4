import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isObject } from '../answer.js';
import { EdrClient } from '../client.js';

export interface TestServerOptions {
  /** Settings such as `EDR_CONFIG`. Those of the environment and of `.env` are not read. */
  env?: Record<string, string>;
}

export interface TestServer {
  url: string;
  /** The master account's. */
  apiKey: string;
  /** Holds `files/`, where file backends write. */
  dataDir: string;
  client: EdrClient;
  /** Closes the client, ends the server and removes its folder. */
  stop(): Promise<void>;
}

/** A real server with a port, a folder and a process of its own, which ends when this one does. */
export async function startTestServer({ env }: TestServerOptions = {}): Promise<TestServer> {
  const program = createRequire(import.meta.url).resolve('#throwaway-server');
  const dataDir = await mkdtemp(join(tmpdir(), 'edr-test-'));
  const apiKey = env?.EDR_API_KEY ?? randomBytes(32).toString('hex');
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('EDR_'));
  const child = fork(program, [dataDir], {
    env: {
      ...Object.fromEntries(inherited),
      EDR_PORT: '0',
      EDR_LOG_LEVEL: 'error',
      EDR_ALLOW_NETWORKS: '127.0.0.0/8',
      ...env,
      EDR_API_KEY: apiKey,
    },
    execArgv: [],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const ended = new Promise((resolve) => child.once('exit', resolve).once('error', resolve));
  const remove = async (): Promise<void> => {
    child.ref();
    child.kill('SIGKILL');
    await ended;
    await rm(dataDir, { recursive: true, force: true });
  };

  const report = await new Promise<unknown>((resolve) => {
    child.once('message', resolve).once('close', resolve).once('error', resolve);
  });
  if (!isObject(report) || typeof report.url !== 'string') {
    await remove();
    const reason = isObject(report) ? String(report.message) : 'its process ended';
    throw new Error(`the test server did not start: ${reason}`);
  }
  child.unref();
  child.channel?.unref();
  const { url } = report;
  const client = new EdrClient({ url, apiKey, publish: { retryForMs: 5000 } });
  return { url, apiKey, dataDir, client, stop: () => client.close().then(remove) };
}
