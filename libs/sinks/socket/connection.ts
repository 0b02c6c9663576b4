import { isIP } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { atMost, type Cancel, type Clock } from '#core';
import { dialDatagrams } from './datagram-link.js';
import { addressesOf, type Endpoint, type Link, type LinkEvents } from './link.js';
import { dialStream } from './stream-link.js';

/**
 * A closed UDP port, a proxy with nothing behind it and a refused client certificate all show only
 * after the first write. Without this wait, each new connection would lose a batch to them.
 */
const PROBATION_MS = 200;
/** How long the other side gets to confirm a close. */
const CLOSE_WAIT_MS = 1000;
/** How often a busy connection looks its name up again, and how long a write waits for that. */
const LOOKUP_INTERVAL_MS = 20_000;
const LOOKUP_WAIT_MS = 500;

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
  /** Its name no longer has the address that it is connected to. */
  hasMoved = false;
  private link?: Link;
  /** When its address was last known to be one of its name's. It is unset until it is open. */
  private lookedUpAt?: number;
  private closing?: Promise<void>;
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

  /** Returns the packets that were too large to send. */
  async write(packets: readonly Buffer[]): Promise<Buffer[]> {
    const link = await this.opening;
    const tooLarge = await this.wait<Buffer[]>((done) => {
      link.write(packets).then(done, (error: Error) => this.end(error));
    });
    if (this.isProven) return tooLarge;
    await this.pause(PROBATION_MS);
    // On a busy machine the timer may come before news that the socket already holds.
    await nextTurn();
    if (this.error) throw this.error;
    this.isProven = true;
    return tooLarge;
  }

  get isLookupDue(): boolean {
    const { endpoint, clock } = this.settings;
    if (this.error || this.lookedUpAt === undefined) return false;
    return clock.steady() - this.lookedUpAt >= LOOKUP_INTERVAL_MS && !isIP(endpoint.host);
  }

  /** Brings `hasMoved` up to date. A slow lookup does so after this has resolved. */
  lookUpAgain(): Promise<void> {
    return atMost(this.settings.clock, LOOKUP_WAIT_MS, this.lookUp());
  }

  /** Ends it at once, as after a failure. */
  end(error: Error): void {
    if (this.error) return;
    this.failWaits(error);
    this.link?.destroy();
  }

  /** Ends it in good order, if it is open and has not failed. */
  close(reason: Error): Promise<void> {
    const { link } = this;
    if (!link || this.lookedUpAt === undefined) {
      this.end(reason);
    } else if (!this.error) {
      this.failWaits(reason);
      this.closing = atMost(this.settings.clock, CLOSE_WAIT_MS, link.close()).then(() =>
        link.destroy(),
      );
    }
    return this.closing ?? Promise.resolve();
  }

  private failWaits(error: Error): void {
    this.error = error;
    for (const fail of this.onEnd) fail(error);
  }

  private async lookUp(): Promise<void> {
    const { endpoint, clock } = this.settings;
    // No other lookup is due until this one has ended.
    this.lookedUpAt = Infinity;
    // A name server that is down is no reason to give up a working connection.
    const found = await addressesOf(endpoint).catch(() => undefined);
    if (found) this.hasMoved = !found.some(({ address }) => address === this.link?.address());
    this.lookedUpAt = clock.steady();
  }

  private dial(): Promise<Link> {
    const { endpoint, clock, connectTimeoutMs } = this.settings;
    const dial = endpoint.transport === 'udp' ? dialDatagrams : dialStream;
    return this.wait((done) => {
      const events: LinkEvents = {
        onOpen: () => {
          this.lookedUpAt = clock.steady();
          done(link);
        },
        onEnd: () => void this.close(new Error('the other side closed the connection')),
        onError: (error) => this.end(error),
      };
      const link = dial(endpoint, events, connectTimeoutMs);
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
