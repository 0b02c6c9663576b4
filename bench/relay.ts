import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Pool } from 'undici';
import { batchOf } from './payload.js';

const EDR = fileURLToPath(new URL('../apps/cli/main.js', import.meta.url));
const BATCH_SIZE = 100;
const PRODUCERS = 4;

/** The real server with default settings, as a process of its own. */
export class Relay {
  private constructor(
    private readonly child: ChildProcess,
    private readonly pool: Pool,
    private readonly apiKey: string,
    private readonly dataDir: string,
  ) {}

  static async start(): Promise<Relay> {
    const dataDir = await mkdtemp(join(tmpdir(), 'edr-bench-'));
    const apiKey = randomBytes(24).toString('hex');
    const child = spawn(process.execPath, [EDR, 'serve'], {
      cwd: dataDir,
      env: { EDR_PORT: '0', EDR_DATA_DIR: dataDir, EDR_API_KEY: apiKey, EDR_LOG_LEVEL: 'warn' },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    for await (const line of createInterface({ input: child.stdout })) {
      const url = /listening on (\S+)/.exec(line)?.[1];
      if (url) return new Relay(child, new Pool(url), apiKey, dataDir);
    }
    throw new Error('the server did not start');
  }

  async post(path: string, body: string): Promise<void> {
    const headers = { 'x-auth-token': this.apiKey, 'content-type': 'application/json' };
    const response = await this.pool.request({ method: 'POST', path, headers, body });
    const text = await response.body.text();
    if (response.statusCode >= 300) throw new Error(`${path}: ${text}`);
  }

  async publish(count: number): Promise<void> {
    let next = 0;
    const produce = async (): Promise<void> => {
      while (next < count) {
        const from = next;
        next += BATCH_SIZE;
        await this.post('/v2/events', batchOf(from, Math.min(BATCH_SIZE, count - from)));
      }
    };
    await Promise.all(Array.from({ length: PRODUCERS }, produce));
  }

  async stop(): Promise<void> {
    await this.pool.close();
    this.child.kill();
    if (this.child.exitCode === null) await once(this.child, 'exit');
    await rm(this.dataDir, { recursive: true, force: true });
  }
}
