import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { request } from 'undici';
import { fieldOf } from './api.js';
import { terminate } from './child.js';
import { APP_NAME } from './payload.js';
import { inParallel, Producers } from './producers.js';
import type { BenchRedis } from './redis.js';
import type { Stage } from './stage.js';
import { now } from './usage.js';

export const EDR = fileURLToPath(new URL('../../apps/cli/main.js', import.meta.url));
const POLL_MS = 15;
const WAIT_MS = 60_000;
const REGISTRARS = 16;

/** The real server with default settings, as a process of its own. */
export class Relay {
  producers = new Producers(0);
  url = '';
  private child?: ChildProcess;
  readonly apiKey = randomBytes(24).toString('hex');

  private constructor(
    readonly dataDir: string,
    private readonly nodeFlags: string[],
    private readonly redis?: BenchRedis,
    private readonly env?: Record<string, string>,
  ) {}

  /** `name` is that of its folder of profiles. */
  static async start(
    stage: Stage,
    name: string,
    redis?: BenchRedis,
    env?: Record<string, string>,
  ): Promise<Relay> {
    const { profile } = stage.options;
    const flags = profile ? ['--cpu-prof', `--cpu-prof-dir=${join(profile, name)}`] : [];
    const relay = new Relay(await stage.folder(), flags, redis, env);
    stage.defer(() => relay.stop());
    await relay.launch();
    return relay;
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  get isRunning(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  get redisPid(): number | undefined {
    return this.redis?.pid;
  }

  /** Also after `stop`, on the same data. Resolves once `/readyz` says so. */
  async launch(): Promise<void> {
    const { dataDir, apiKey, redis } = this;
    const child = spawn(process.execPath, [...this.nodeFlags, EDR, 'serve'], {
      cwd: dataDir,
      env: {
        EDR_PORT: '0',
        EDR_DATA_DIR: dataDir,
        EDR_API_KEY: apiKey,
        ...(redis && { EDR_REDIS_URL: redis.url, EDR_SECRET_KEY: apiKey }),
        ...this.env,
      },
    });
    this.child = child;
    let log = '';
    child.stderr.on('data', (chunk: Buffer) => (log = (log + chunk.toString()).slice(-2000)));
    this.url = await new Promise((resolve, reject) => {
      createInterface({ input: child.stdout }).on('line', (line) => {
        const url = /listening on (http:[\w/.:]+)/.exec(line)?.[1];
        if (url) resolve(url);
      });
      child.on('close', () => reject(new Error(`the server did not start: ${log}`)));
    });
    this.producers = new Producers(Number(new URL(this.url).port), apiKey);
    await this.call('GET', '/readyz');
  }

  async stop(): Promise<void> {
    this.producers.close();
    if (this.child) await terminate(this.child);
  }

  /** Answers with the `data` of the answer. */
  async call(method: string, path: string, data?: object): Promise<unknown> {
    const response = await request(this.url + path, {
      method,
      headers: { 'x-auth-token': this.apiKey },
      body: data && JSON.stringify({ data }),
    });
    const text = await response.body.text();
    if (response.statusCode >= 300) throw new Error(`${method} ${path}: ${text}`);
    return fieldOf(JSON.parse(text), 'data');
  }

  /** Answers with its route. */
  async addBackend(type: string, options: object): Promise<string> {
    const bindings = [{ app_name: APP_NAME }];
    await this.call('PUT', '/v2/backends', { name: type, type, options, bindings });
    return `/v2/backends/${type}`;
  }

  /** Answers with their routes. They are the master account's, which may reach loopback. */
  async addWebhooks(webhooks: { hook: string | string[]; uri: string }[]): Promise<string[]> {
    const account = fieldOf(await this.call('GET', '/v2/token_auth'), 'account_id');
    const path = `/v2/accounts/${String(account)}/webhooks`;
    const routes: string[] = [];
    await inParallel(webhooks, REGISTRARS, async (webhook, n) => {
      const made = await this.call('PUT', path, { name: `hook ${n}`, format: 'json', ...webhook });
      routes[n] = `${path}/${String(fieldOf(made, 'id'))}`;
    });
    return routes;
  }

  /** Waits until a field of the destination's status has that value. */
  async until(destination: string, key: string, value: unknown): Promise<void> {
    for (const deadline = now() + WAIT_MS; ; await pause(POLL_MS)) {
      const status = await this.call('GET', `${destination}/status`);
      if (fieldOf(status, key) === value) return;
      if (now() > deadline) {
        throw new Error(`${key} did not become ${String(value)}: ${JSON.stringify(status)}`);
      }
    }
  }

  async settled(...destinations: string[]): Promise<void> {
    for (const destination of destinations) await this.until(destination, 'pending', 0);
  }
}
