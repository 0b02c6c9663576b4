import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { Api } from '../../../bench/harness/api.js';

export type Env = Record<string, string>;

export const MASTER_KEY = 'master-key-for-tests-0123456789abcdef';

/** The `edr` command of a built checkout, which may be of another release than this code. */
export class Checkout {
  constructor(readonly root: string) {}

  async run(args: string[], env: Env): Promise<void> {
    await promisify(execFile)(process.execPath, [this.command, ...args], this.options(env));
  }

  /** Runs a server for as long as `work` takes, and stops it gracefully. */
  async serve<T>(env: Env, work: (master: Api) => Promise<T>): Promise<T> {
    const child = spawn(process.execPath, [this.command, 'serve'], this.options(env));
    const closed = once(child, 'close');
    child.stderr.pipe(process.stderr);
    try {
      return await work(new Api(await urlOf(child), MASTER_KEY));
    } finally {
      child.kill();
      await closed;
    }
  }

  private get command(): string {
    return join(this.root, 'dist/apps/cli/main.js');
  }

  private options(env: Env): { env: Env; cwd?: string } {
    // The default name of a node would put this machine's name into the events.
    const common = {
      EDR_PORT: '0',
      EDR_NODE: 'edr@fixture',
      EDR_ALLOW_NETWORKS: '127.0.0.1',
      EDR_LOG_LEVEL: 'error',
    };
    return { env: { ...common, ...env }, cwd: env.EDR_DATA_DIR };
  }
}

function urlOf(child: ChildProcess & { stdout: NodeJS.ReadableStream }): Promise<string> {
  return new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      const url = /listening on (http:[\w/.:]+)/.exec(line)?.[1];
      if (url) resolve(url);
    });
    child.on('close', () => reject(new Error('the server did not start')));
  });
}
