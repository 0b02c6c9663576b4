import { spawn, type ChildProcess } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { sharedRedisUrl } from './redis.js';
import { cleanUpLater, scratchDir } from './scratch.js';

export const EDR = fileURLToPath(new URL('../../dist/apps/cli/main.js', import.meta.url));
/** The same program, quicker to start. See packed-server.ts. */
export const PACKED_EDR = fileURLToPath(
  new URL('../../dist/test/packed/main.cjs', import.meta.url),
);
export const MASTER_KEY = 'master-key-for-tests-0123456789abcdef';
export const SECRET_KEY = 'secret-key-for-tests-0123456789abcdef';

/** With V8's defaults, a short-lived server spends half of its time optimizing and collecting. */
const V8_FLAGS = [
  '--single-threaded-gc',
  '--liftoff-only',
  // Only V8 11, of Node 20, is known to have this one.
  ...(process.versions.v8.startsWith('11.') ? ['--interrupt-budget=2000000'] : []),
  // The server sets this itself, and a flag that changes would invalidate the code cache.
  '--heap-growing-percent=50',
];

export type Env = Record<string, string | undefined>;

/** Set by the jest project. */
declare const STORE: 'sqlite' | 'redis';

const redisEnv: Env | undefined =
  STORE === 'redis'
    ? { EDR_REDIS_URL: await sharedRedisUrl(), EDR_SECRET_KEY: SECRET_KEY }
    : undefined;

/** The environment without the developer's own settings. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith('EDR_')),
);

export interface CallOptions {
  /** `null` sends no credentials. */
  key?: string | null;
  headers?: Record<string, string>;
}

/**
 * The built server as a process of its own, on a free port and a scratch data folder. In the jest
 * project `redis` it runs on the shared Redis, where the folder decides its prefix, unless `env`
 * names an `EDR_REDIS_URL` of its own (`undefined` for the embedded store).
 */
export class Relay {
  url = '';
  /** All that it has printed. */
  output = '';
  process!: ChildProcess;
  readonly dataDir: string;

  constructor(readonly env: Env = {}) {
    this.dataDir = env.EDR_DATA_DIR ?? scratchDir();
    cleanUpLater(() => this.stop('SIGKILL'));
  }

  /** All that it starts with. A command that is given these finds the same store. */
  get settings(): Env {
    const prefix = `test-${createHash('sha256').update(this.dataDir).digest('hex').slice(0, 16)}`;
    return {
      EDR_PORT: '0',
      EDR_DATA_DIR: this.dataDir,
      EDR_API_KEY: MASTER_KEY,
      ...(!('EDR_REDIS_URL' in this.env) && redisEnv && { ...redisEnv, EDR_REDIS_PREFIX: prefix }),
      ...this.env,
    };
  }

  /** Also starts it again, on the same data, after `stop`. */
  async start() {
    const env = { ...cleanEnv, ...this.settings };
    const child = spawn(process.execPath, [...V8_FLAGS, PACKED_EDR, 'serve'], {
      env,
      cwd: this.dataDir,
    });
    this.process = child;
    const from = this.output.length;
    this.url = await new Promise<string>((resolve, reject) => {
      const onOutput = (text: string) => {
        this.output += text;
        const url = /listening on (https?:\/\/\S+)\n/.exec(this.output.slice(from))?.[1];
        if (url) resolve(url);
      };
      child.stdout.setEncoding('utf8').on('data', onOutput);
      child.stderr.setEncoding('utf8').on('data', onOutput);
      child.on('close', (code) => reject(new Error(`exit ${code}: ${this.output.slice(from)}`)));
    });
    return this;
  }

  /** Answers with the exit code. */
  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    const child = this.process;
    if (child && child.exitCode === null && child.signalCode === null) {
      child.kill(signal);
      await once(child, 'exit');
    }
    return child?.exitCode;
  }

  /** Sends text and bytes as they are, and anything else as `{"data": ...}`. */
  async call(method: string, path: string, data?: unknown, options: CallOptions = {}) {
    const { key = MASTER_KEY, headers } = options;
    const isRaw = data === undefined || typeof data === 'string' || ArrayBuffer.isView(data);
    const response = await fetch(this.url + path, {
      method,
      body: isRaw ? (data as string) : JSON.stringify({ data }),
      headers: {
        ...(data !== undefined && { 'content-type': 'application/json' }),
        ...(key !== null && { 'x-auth-token': key }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.startsWith('application/json');
    const body = isJson && text ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, body, data: body?.data };
  }

  /** Like `call`, but answers with `data` and throws on a refusal. */
  async ok(method: string, path: string, data?: unknown, options?: CallOptions) {
    const response = await this.call(method, path, data, options);
    if (response.status >= 300) throw new Error(`${method} ${path}: ${response.text}`);
    return response.data;
  }

  register(backend: object) {
    return this.ok('PUT', '/v2/backends', backend);
  }

  publish(events: unknown, options?: CallOptions) {
    return this.ok('POST', '/v2/events', events, options);
  }

  status(backend: string) {
    return this.ok('GET', `/v2/backends/${backend}/status`);
  }
}

export function startRelay(env?: Env) {
  return new Relay(env).start();
}

/** A start that must fail. Answers with the one line that it printed. */
export async function refusedStart(env: Env) {
  const relay = new Relay(env);
  await expect(relay.start()).rejects.toThrow(/^exit 1: [^\n]+\n$/);
  return relay.output;
}
