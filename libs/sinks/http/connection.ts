import { Socket } from 'node:net';
import { Client, type Dispatcher, type buildConnector } from 'undici';
import type { Clock } from '#core';
import type { HttpRequest } from './request.js';

// The attempt's deadline is the only limit, which also spares undici's timers.
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/** Unless the receiver names its own. A socket that it closed sooner costs only a new dial. */
const KEEP_ALIVE_MS = 30_000;

/** One socket at a time, dialled when needed, for one request at a time. */
export class Connection {
  /** Whether the present socket has carried an answer. */
  isReused = false;
  private readonly client: Client;
  private socket?: Socket;

  constructor(
    origin: string,
    dial: buildConnector.connector,
    { clock, connectTimeoutMs }: { clock: Clock; connectTimeoutMs: number },
  ) {
    this.client = new Client(origin, {
      ...NO_TIMEOUTS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      connect: (options, callback) => {
        this.isReused = false;
        let isDialling = true;
        const giveUp = (): void => {
          const message = `could not connect within ${connectTimeoutMs} ms`;
          if (isDialling) this.socket?.destroy(new Error(message));
        };
        // After a stall of this process, a connection that was made meanwhile is heard of first.
        const cancel = clock.after(connectTimeoutMs, () => setImmediate(giveUp));
        // undici has no way to stop a dial, but its connector returns the socket.
        const socket: unknown = dial(options, (...result) => {
          isDialling = false;
          cancel();
          callback(...result);
        });
        this.socket = socket instanceof Socket ? socket : undefined;
      },
    });
  }

  get isOpen(): boolean {
    return this.socket?.destroyed === false;
  }

  dispatch(request: HttpRequest, handler: Dispatcher.DispatchHandler): void {
    this.client.dispatch(request, handler);
  }

  /** Ends the request in any state, also while connecting. */
  destroy(): void {
    this.client.destroy(() => undefined);
    if (this.socket && !this.socket.destroyed) this.socket.destroy(new Error('closed'));
  }
}
