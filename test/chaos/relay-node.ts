import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { EdrClient } from '#client';
import { Daemon } from '../support/daemon.js';
import type { Watch } from './watch.js';

const EDR = fileURLToPath(new URL('../../apps/cli/main.js', import.meta.url));

/** The real server as a process of its own. It comes back on the same port and folder. */
export class RelayNode {
  readonly client: EdrClient;
  private daemon?: Daemon;

  constructor(
    readonly name: string,
    private readonly env: { EDR_PORT: string; EDR_DATA_DIR: string; EDR_API_KEY: string },
    private readonly watch: Watch,
  ) {
    const url = `http://127.0.0.1:${env.EDR_PORT}`;
    this.client = new EdrClient({ url, apiKey: env.EDR_API_KEY });
    mkdirSync(env.EDR_DATA_DIR);
  }

  async start(): Promise<void> {
    const env = { ...this.env, PATH: process.env.PATH, EDR_NODE: this.name };
    const daemon = new Daemon([process.execPath, EDR, 'serve'], { env, cwd: env.EDR_DATA_DIR });
    this.daemon = daemon;
    await this.watch.until(`${this.name} to start`, () => {
      this.checkAlive();
      return daemon.output.includes('listening on');
    });
  }

  /** Throws if it has ended without being told to. */
  checkAlive(): void {
    if (!this.daemon || this.daemon.isRunning) return;
    throw new Error(`${this.name} ended by itself:\n${this.daemon.output}`);
  }

  async stop(): Promise<void> {
    this.checkAlive();
    const { daemon } = this;
    void daemon?.stop();
    await this.watch.until(`${this.name} to stop`, () => !daemon?.isRunning);
    this.daemon = undefined;
  }

  async kill(): Promise<void> {
    const { daemon } = this;
    this.daemon = undefined;
    await daemon?.kill();
  }
}
