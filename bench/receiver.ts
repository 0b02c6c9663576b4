import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';

const RUN_TIMEOUT_MS = 120_000;

/** An HTTP receiver in a process of its own. */
export class Receiver {
  private constructor(
    private readonly child: ChildProcess,
    readonly url: string,
  ) {}

  static async start(): Promise<Receiver> {
    const child = fork(new URL('./receiver-process.js', import.meta.url));
    const message: unknown[] = await once(child, 'message');
    return new Receiver(child, `http://127.0.0.1:${Number(message[0])}`);
  }

  /** Events a second, from the start of `send` until every one has arrived. Void otherwise. */
  async rateOf(count: number, send: () => Promise<void>): Promise<number> {
    this.child.send(count);
    await once(this.child, 'message');
    const complete = once(this.child, 'message', { signal: AbortSignal.timeout(RUN_TIMEOUT_MS) });
    const startedAt = performance.now();
    await Promise.all([
      send(),
      complete.catch(() => Promise.reject(new Error('void run: not every event arrived'))),
    ]);
    return count / ((performance.now() - startedAt) / 1000);
  }

  stop(): void {
    this.child.disconnect();
  }
}
