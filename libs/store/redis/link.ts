import { Redis, type RedisOptions } from 'ioredis';
import { Listeners, Unavailable, atMost, errorMessage, type Cancel, type Clock } from '#core';

const SILENCE_MS = 2000;
const WATCH_MS = 250;
const CONNECT_MS = 5000;
/** Replies that mean "not now". Any other is a bug or a wrong setup, and is passed on as it is. */
const PASSING =
  /^(OOM|LOADING|READONLY|BUSY|MISCONF|MASTERDOWN|NOREPLICAS|TRYAGAIN|CLUSTERDOWN|FENCED)\b/;

const soon = (tries: number): number => Math.min(tries * 50, 500);

/** For every connection, BullMQ's included. */
export const RECONNECTING = {
  protocol: 2,
  connectTimeout: 3000,
  disconnectTimeout: 100,
  keepAlive: 10_000,
  retryStrategy: soon,
  sentinelRetryStrategy: soon,
  sentinelCommandTimeout: 1000,
  failoverDetector: true,
  // A master that was demoted keeps its connections.
  reconnectOnError: (error: Error): boolean => error.message.startsWith('READONLY'),
} satisfies RedisOptions;

const ignore = (): void => undefined;

/**
 * ioredis listens for only the first error of a socket. A TLS socket can have a second, as when
 * it is closed during its handshake, and that one would end the process.
 */
export function createClient(options: RedisOptions): Redis {
  const client = new Redis(options);
  const guardSocket = (): void => {
    const socket = client.stream as Redis['stream'] | undefined;
    socket?.off('error', ignore).on('error', ignore);
  };
  const disconnect = client.disconnect.bind(client);
  client.disconnect = (reconnect) => {
    guardSocket();
    disconnect(reconnect);
  };
  return client.on('connect', guardSocket).on('error', guardSocket);
}

/** One connection that queues nothing and repeats nothing: a call is answered or fails promptly. */
export class Link {
  readonly client: Redis;
  readonly onUp = new Listeners();
  readonly onDown = new Listeners<[reason: string]>();
  private readonly waiting = new Set<(error: Error) => void>();
  private up = false;
  private lastError = 'the connection was closed';
  private silentMs = 0;
  private cancelWatch?: Cancel;

  constructor(
    options: RedisOptions,
    private readonly clock: Clock,
  ) {
    this.client = createClient({
      ...options,
      ...RECONNECTING,
      lazyConnect: true,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maxLoadingRetryTime: 250,
      // Ends a handshake with a frozen server, so that Sentinel is asked again.
      socketTimeout: CONNECT_MS,
    });
    this.client.on('error', (error) => (this.lastError = errorMessage(error)));
    this.client.on('close', () => this.goDown(this.lastError));
    this.client.on('ready', () => {
      this.up = true;
      this.lastError = 'the connection was closed';
      this.onUp.notify();
    });
  }

  get isUp(): boolean {
    return this.up;
  }

  /** Fails at the first error. A Redis that is still loading its data is waited for. */
  async connect(): Promise<void> {
    const ready = new Promise<true>((resolve, reject) => {
      this.client.once('error', reject);
      this.client.connect().then(() => resolve(true), reject);
    });
    while (!(await atMost(this.clock, 2 * CONNECT_MS, ready))) {
      if (this.client.status !== 'connect') throw new Error('it does not answer');
    }
  }

  send<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    if (!this.up) return Promise.reject(new Unavailable('Redis is not reachable'));
    return new Promise((resolve, reject) => {
      if (this.waiting.size === 0) this.silentMs = 0;
      this.waiting.add(reject);
      this.cancelWatch ??= this.clock.after(WATCH_MS, () => this.watch());
      const answered = (): void => {
        if (this.waiting.delete(reject)) this.silentMs = 0;
      };
      command(this.client).then(
        (reply) => {
          answered();
          resolve(reply);
        },
        (error: unknown) => {
          answered();
          reject(this.explain(error));
        },
      );
    });
  }

  close(): void {
    this.up = false;
    this.cancelWatch?.();
    this.client.disconnect();
    this.failAll('the store is closed');
  }

  /** Counts ticks, not time, so that a stall of this process is not blamed on Redis. */
  private watch(): void {
    this.cancelWatch = undefined;
    if (this.waiting.size === 0) return;
    this.silentMs += WATCH_MS;
    if (this.silentMs < SILENCE_MS) {
      this.cancelWatch = this.clock.after(WATCH_MS, () => this.watch());
      return;
    }
    this.goDown(`no answer in ${SILENCE_MS} ms`);
    this.client.stream.destroy();
  }

  private goDown(reason: string): void {
    if (!this.up) return;
    this.up = false;
    this.failAll(`Redis is not reachable: ${reason}`);
    this.onDown.notify(reason);
  }

  private failAll(message: string): void {
    for (const reject of this.waiting) reject(new Unavailable(message));
    this.waiting.clear();
  }

  private explain(error: unknown): Error {
    const message = errorMessage(error);
    if (message.startsWith('OOM') || message.includes('OOM command not allowed')) {
      return new Unavailable('Redis is full: it has reached its maxmemory');
    }
    if (PASSING.test(message)) return new Unavailable(`Redis refuses for now: ${message}`);
    if (error instanceof Error && error.name === 'ReplyError') {
      // ioredis attaches the command with its arguments, which must not reach a log.
      return new Error(message);
    }
    return new Unavailable(`Redis is not reachable: ${message}`);
  }
}
