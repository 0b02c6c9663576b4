import type { Redis, RedisOptions } from 'ioredis';
import { Listeners, Unavailable, atMost, delay, errorMessage } from '#core';
import type { Cancel, Clock } from '#core';
import { CONNECT_MS, createClient, fieldsOf, isReplyError } from './client.js';

const SILENCE_MS = 2000;
const WATCH_MS = 250;
/** A large command is given the time that it takes at 1 Mbit/s, up to a limit. */
const UPLOAD_BYTES_PER_MS = 125;
const MAX_UPLOAD_MS = 60_000;
/** Replies that mean "not now". Any other is a bug or a wrong setup, and is passed on as it is. */
const PASSING =
  /^(OOM|LOADING|READONLY|BUSY|MISCONF|MASTERDOWN|NOREPLICAS|UNBLOCKED|CLUSTERDOWN|FENCED)\b/;
const MIGRATING = /^(TRYAGAIN|ASK|MOVED)\b/;

export interface LinkOptions {
  /** How long its commands may block in Redis. */
  blockMs?: number;
  /** Another connection to the same server. While that one works, an upload may take its time. */
  witness?: Link;
}

/** One connection that queues nothing and repeats nothing: a call is answered or fails promptly. */
export class Link {
  readonly client: Redis;
  readonly onUp = new Listeners();
  readonly onDown = new Listeners<[reason: string]>();
  /** Changes whenever it goes up or down. The calls of one epoch reach one server, in order. */
  epoch = 0;
  private readonly waiting = new Set<(error: Error) => void>();
  private up = false;
  private lastError = 'the connection was closed';
  private silentMs = 0;
  private bytesRead = 0;
  /** What had been sent when no call was last waiting. */
  private bytesAnswered = 0;
  private cancelWatch?: Cancel;
  private cancelHandshake?: Cancel;

  constructor(
    options: RedisOptions,
    private readonly clock: Clock,
    private readonly patience: LinkOptions = {},
  ) {
    this.client = createClient({
      ...options,
      lazyConnect: true,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
    });
    this.client.on('error', (error) => (this.lastError = errorMessage(error)));
    this.client.on('connect', () => this.limitHandshake());
    this.client.on('ready', () => void this.finishHandshake());
    this.client.on('close', () => {
      this.cancelHandshake?.();
      this.goDown(this.lastError);
    });
  }

  get isUp(): boolean {
    return this.up;
  }

  /** Fails at the first error. A Redis that is still loading its data is waited for. */
  async connect(): Promise<void> {
    let stopListening: Cancel | undefined;
    const ready = new Promise<true>((resolve, reject) => {
      stopListening = this.onUp.add(() => resolve(true));
      this.client.once('error', reject);
      this.client.connect().catch(reject);
    }).finally(() => stopListening?.());
    while (!(await atMost(this.clock, 2 * CONNECT_MS, ready))) {
      if (this.client.status !== 'ready') throw new Error('it does not answer');
    }
  }

  send<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    if (!this.up) return Promise.reject(new Unavailable('Redis is not reachable'));
    return new Promise((resolve, reject) => {
      if (this.waiting.size === 0) {
        this.silentMs = 0;
        this.bytesAnswered = this.client.stream.bytesWritten;
      }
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

  /** For work in several calls that must all reach the same server. */
  checkEpoch(epoch: number): void {
    if (epoch !== this.epoch) throw new Unavailable('the connection to Redis was lost meanwhile');
  }

  /** Fails the calls that wait, and looks for the master again. */
  reconnect(reason: string): void {
    if (!this.up) return;
    this.goDown(reason);
    this.client.stream.destroy();
  }

  close(): void {
    this.up = false;
    this.cancelWatch?.();
    this.cancelHandshake?.();
    this.client.disconnect();
    this.failAll('the store is closed');
  }

  /** Ends a handshake with a frozen server, so that Sentinel or the cluster is asked again. */
  private limitHandshake(): void {
    const { stream } = this.client;
    this.cancelHandshake?.();
    this.cancelHandshake = this.clock.after(CONNECT_MS, () =>
      stream.destroy(new Error('it does not answer')),
    );
  }

  private async finishHandshake(): Promise<void> {
    const { client } = this;
    const { stream } = client;
    const replyOf = (command: Promise<unknown>): Promise<unknown> => command.catch(errorMessage);
    let reply: string;
    while ((reply = String(await replyOf(client.ping()))).startsWith('LOADING')) {
      this.limitHandshake();
      await delay(this.clock, WATCH_MS);
      if (!stream.writable) return;
    }
    // A Sentinel may name a master that has been demoted, whose data is behind.
    const hello = client.options.sentinels ? await replyOf(client.call('HELLO')) : [];
    if (!stream.writable) return;
    if (reply.startsWith('NOAUTH')) return void stream.destroy(new Error(reply));
    if (fieldsOf(hello).get('role') === 'replica') {
      return void stream.destroy(new Error('Sentinel names a replica as the master'));
    }
    this.cancelHandshake?.();
    this.up = true;
    this.epoch++;
    this.lastError = 'the connection was closed';
    this.onUp.notify();
  }

  /** Counts ticks, not time, so that a stall of this process is not blamed on Redis. */
  private watch(): void {
    this.cancelWatch = undefined;
    if (this.waiting.size === 0) return;
    // A long reply on a slow network is not silence.
    const { bytesRead } = this.client.stream;
    this.silentMs = bytesRead === this.bytesRead ? this.silentMs + WATCH_MS : WATCH_MS;
    this.bytesRead = bytesRead;
    if (this.silentMs >= SILENCE_MS + (this.patience.blockMs ?? 0) + this.uploadMs()) {
      return this.reconnect(`no answer in ${this.silentMs} ms`);
    }
    this.cancelWatch = this.clock.after(WATCH_MS, () => this.watch());
  }

  /** The system buffers megabytes, so the progress of an upload cannot be seen from here. */
  private uploadMs(): number {
    const { witness } = this.patience;
    const ms = (this.client.stream.bytesWritten - this.bytesAnswered) / UPLOAD_BYTES_PER_MS;
    if (!witness?.isUp || ms < WATCH_MS) return 0;
    if (witness.waiting.size === 0) witness.send((client) => client.ping()).catch(() => undefined);
    return Math.min(ms, MAX_UPLOAD_MS);
  }

  private goDown(reason: string): void {
    if (!this.up) return;
    this.up = false;
    this.epoch++;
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
    if (MIGRATING.test(message)) {
      return new Unavailable("Redis Cluster is moving this installation's slot; try again");
    }
    if (isReplyError(error)) {
      // ioredis attaches the command with its arguments, which must not reach a log.
      return new Error(message);
    }
    if (message.includes('enableOfflineQueue')) return new Unavailable('Redis is not reachable');
    return new Unavailable(`Redis is not reachable: ${message}`);
  }
}
