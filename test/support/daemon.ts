/** Runs an outside server so that it cannot outlive its starter. Also usable outside jest. */
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

const KEPT_OUTPUT = 4000;

// When standard input closes, as it does however the starter ends, the whole group is killed.
const TETHERED = 'exec 3<&0; (cat <&3 >/dev/null; kill -9 0) & exec "$@" 3<&- </dev/null';

export class Daemon {
  /** The end of what it has printed. */
  output = '';
  isRunning = true;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly closed: Promise<unknown>;

  constructor(command: string[], options: { env?: NodeJS.ProcessEnv; cwd?: string } = {}) {
    this.child = spawn('sh', ['-c', TETHERED, 'daemon', ...command], {
      ...options,
      detached: true,
    });
    const keep = (text: string): string => (this.output = (this.output + text).slice(-KEPT_OUTPUT));
    this.child.stdout.setEncoding('utf8').on('data', keep);
    this.child.stderr.setEncoding('utf8').on('data', keep);
    this.child.on('exit', () => (this.isRunning = false));
    this.closed = new Promise((resolve) => this.child.on('close', resolve));
  }

  signal(name: NodeJS.Signals): void {
    this.child.kill(name);
  }

  /** Asks it to stop, and waits until it has. */
  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    await this.closed;
  }

  /** Kills it and its children at once. */
  async kill(): Promise<void> {
    this.child.stdin.destroy();
    await this.closed;
  }
}

const handedOut = new Set<number>();

/**
 * A free loopback port below the range that the system hands to outgoing connections, so that it
 * stays free while a slow server starts or is stopped for a while.
 */
export async function lastingPort(): Promise<number> {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const isFree = await new Promise<boolean>((resolve) => {
      const server = createServer().on('error', () => resolve(false));
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (isFree) return port;
  }
}
