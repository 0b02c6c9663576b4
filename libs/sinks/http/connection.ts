import type { Socket } from 'node:net';
import { Client, type Dispatcher, type buildConnector } from 'undici';
import { errorMessage, type Clock } from '#core';
import type { Dialer } from './dialer.js';
import type { HttpRequest } from './request.js';
import { StatusReader } from './status-reader.js';

// The attempt's deadline is the only limit, which also spares undici's timers.
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/** Unless the receiver names its own. A socket that it closed sooner costs only a new dial. */
const KEEP_ALIVE_MS = 30_000;

/** Only a new socket follows a change in DNS. The jitter spreads the handshakes of a busy node. */
const MAX_AGE_MS = 55_000;
const AGE_JITTER_MS = 10_000;

/** One socket at a time, dialled when needed, for one request at a time. */
export class Connection {
  /** Whether the present socket has carried an answer. */
  isReused = false;
  readonly statusReader = new StatusReader();
  private readonly client: Client;
  private socket?: Socket;
  private expiresAt = Infinity;
  /** Present while dialling. */
  private failDial?: (error: Error) => void;

  constructor(
    origin: string,
    private readonly dialer: Dialer,
    private readonly settings: { clock: Clock; connectTimeoutMs: number },
  ) {
    this.client = new Client(origin, {
      ...NO_TIMEOUTS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      connect: (options, callback) => this.dial(options, callback),
    });
  }

  get isOpen(): boolean {
    return this.socket?.destroyed === false;
  }

  get isDialling(): boolean {
    return this.failDial !== undefined;
  }

  get isExpired(): boolean {
    return this.settings.clock.steady() >= this.expiresAt;
  }

  dispatch(request: HttpRequest, handler: Dispatcher.DispatchHandler): void {
    this.client.dispatch(request, handler);
  }

  /** Ends the request in any state, also while connecting. */
  destroy(): void {
    this.client.destroy(() => undefined);
    this.failDial?.(new Error('closed'));
    if (this.socket && !this.socket.destroyed) this.socket.destroy(new Error('closed'));
  }

  private dial(options: buildConnector.Options, callback: buildConnector.Callback): void {
    const { clock, connectTimeoutMs } = this.settings;
    const dialling = new AbortController();
    /** Whether this is the dial's first result. */
    const end = (): boolean => {
      if (this.failDial !== fail) return false;
      this.failDial = undefined;
      cancelTimeout();
      return true;
    };
    const fail = (error: Error): void => {
      if (!end()) return;
      dialling.abort();
      callback(error, null);
    };
    const timeOut = (): void =>
      fail(new Error(`could not connect${this.dialer.via} within ${connectTimeoutMs} ms`));
    // After a stall of this process, a connection that was made meanwhile is heard of first.
    const cancelTimeout = clock.after(connectTimeoutMs, () => setImmediate(timeOut));

    this.isReused = false;
    this.failDial = fail;
    this.expiresAt = clock.steady() + MAX_AGE_MS - Math.random() * AGE_JITTER_MS;
    this.dialer.open(options, dialling.signal).then((socket) => {
      if (!end()) return void socket.destroy();
      this.socket = socket;
      filterInput(socket, this.statusReader);
      callback(null, socket);
    }, fail);
  }
}

/** undici has no hook ahead of its parser, and a stream in between would slow every request. */
function filterInput(socket: Socket, reader: StatusReader): void {
  const push = socket.push.bind(socket);
  socket.push = (chunk: unknown): boolean => {
    if (!Buffer.isBuffer(chunk)) return push(chunk);
    let bytes: Buffer | undefined;
    try {
      bytes = reader.read(chunk);
    } catch (error) {
      socket.destroy(new Error(errorMessage(error)));
    }
    return bytes === undefined || push(bytes);
  };
}
