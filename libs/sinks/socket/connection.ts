import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Cancel, Clock } from '#core';
import { dialDatagrams } from './datagram-link.js';
import type { Endpoint, Link } from './link.js';
import { dialStream } from './stream-link.js';

/**
 * A closed UDP port, a proxy with nothing behind it and a refused client certificate all show only
 * after the first write. Without this wait, each new connection would lose a batch to them.
 */
const PROBATION_MS = 200;

export interface ConnectionSettings {
  endpoint: Endpoint;
  clock: Clock;
  connectTimeoutMs: number;
}

/** One link and all that waits on it. When it ends, every wait fails with the first cause. */
export class Connection {
  /** Why it ended. */
  error?: Error;
  /** It has outlived its first write. */
  isProven = false;
  private link?: Link;
  private readonly opening: Promise<Link>;
  private readonly onEnd = new Set<(error: Error) => void>();

  constructor(
    private readonly settings: ConnectionSettings,
    pauseMs: number,
  ) {
    this.opening = pauseMs > 0 ? this.pause(pauseMs).then(() => this.dial()) : this.dial();
  }

  async opened(): Promise<void> {
    await this.opening;
  }

  async write(packets: readonly Buffer[]): Promise<void> {
    const link = await this.opening;
    await this.wait<void>((done) => {
      link.write(packets).then(done, (error: Error) => this.end(error));
    });
    if (this.isProven) return;
    await this.pause(PROBATION_MS);
    // On a busy machine the timer may come before news that the socket already holds.
    await nextTurn();
    if (this.error) throw this.error;
    this.isProven = true;
  }

  end(error: Error): void {
    if (this.error) return;
    this.error = error;
    this.link?.destroy();
    for (const fail of this.onEnd) fail(error);
  }

  private dial(): Promise<Link> {
    const { endpoint, clock, connectTimeoutMs } = this.settings;
    const dial = endpoint.transport === 'udp' ? dialDatagrams : dialStream;
    return this.wait((done) => {
      const link = dial(endpoint, { onOpen: () => done(link), onError: (e) => this.end(e) });
      this.link = link;
      return clock.after(connectTimeoutMs, () =>
        this.end(new Error(`no answer within ${connectTimeoutMs} ms`)),
      );
    });
  }

  private pause(ms: number): Promise<void> {
    return this.wait((done) => this.settings.clock.after(ms, done));
  }

  private async wait<T>(start: (done: (value: T) => void) => Cancel | void): Promise<T> {
    if (this.error) throw this.error;
    let cleanUp: Cancel | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        const cancel = start(resolve);
        this.onEnd.add(reject);
        cleanUp = (): void => {
          this.onEnd.delete(reject);
          if (cancel) cancel();
        };
      });
    } catch (error) {
      if (error instanceof Error) this.end(error);
      throw error;
    } finally {
      cleanUp?.();
    }
  }
}
