import { isObject, parseObject } from '../answer.js';
import { EdrError } from '../error.js';
import { NODE_ADDRESS_TIMEOUT_MS, slowLinkDispatcher } from '../slow-link.js';
import type { JsonObject, JsonText } from '../types.js';

export interface SocketOptions {
  /** Gets each message that is not a reply, parsed and as it came. */
  onMessage?: (message: JsonObject, text: JsonText) => void;
  /** Closes the socket, also while it is still opening. */
  signal?: AbortSignal;
}

export interface SocketTarget {
  /** The server's HTTP address. */
  url: string;
  apiKey?: string;
  timeoutMs: number;
}

/** The server answered an action with an error. */
export class SocketRefusal extends EdrError {}

/** What the browser's, Node's and undici's WebSocket have in common. */
interface Wire {
  send(text: string): void;
  close(): void;
  addEventListener(
    type: 'open' | 'message' | 'error' | 'close',
    listener: (event: { data?: unknown; reason?: string }) => void,
  ): void;
}

type WireClass = new (url: string, options?: object) => Wire;

/** Only a ping shows that the network has dropped a quiet connection. */
const PING_EVERY_MS = 30_000;

async function wireClass(): Promise<WireClass> {
  const { WebSocket } = globalThis as { WebSocket?: WireClass };
  return WebSocket ?? (await import('undici')).WebSocket;
}

function refusalOf(action: string, data: unknown): SocketRefusal {
  const errors = isObject(data) && Array.isArray(data.errors) ? data.errors.join('; ') : '';
  return new SocketRefusal(`${action} was refused: ${errors || 'no reason given'}`, { data });
}

/** One connection to the server's WebSocket. It does not reconnect. */
export class EdrSocket {
  /** Resolves when the connection has ended: with the reason, unless this side ended it. */
  readonly closed: Promise<EdrError | undefined>;
  readonly #target: SocketTarget;
  private readonly awaited = new Map<string, (reply: JsonObject | EdrError) => void>();
  private readonly opened: Promise<void>;
  private onEnd: (reason?: EdrError) => void = () => {};
  private ending?: EdrError;
  private lastRequest = 0;

  static async open(target: SocketTarget, options: SocketOptions = {}): Promise<EdrSocket> {
    const WebSocket = await wireClass();
    const url = `${target.url.replace(/^http/, 'ws')}/v2/socket`;
    const openWith = async (...init: [object?]): Promise<EdrSocket> => {
      options.signal?.throwIfAborted();
      const socket = new EdrSocket(new WebSocket(url, ...init), target, options);
      await socket.opened;
      return socket;
    };
    const startedAt = performance.now();
    try {
      return await openWith();
    } catch (error) {
      // A WebSocket does not say why it failed, so its timing has to tell of a dropped address.
      const isLost = error instanceof EdrError && error.cause !== undefined;
      const isSlow = performance.now() - startedAt >= NODE_ADDRESS_TIMEOUT_MS - 1;
      const dispatcher = isLost && isSlow && (await slowLinkDispatcher());
      if (!dispatcher) throw error;
      return openWith({ dispatcher });
    }
  }

  private constructor(
    private readonly wire: Wire,
    target: SocketTarget,
    { onMessage, signal }: SocketOptions,
  ) {
    this.#target = target;
    const { url } = target;
    let isOpen = false;
    const close = (): void => this.close();
    const deadline = this.startDeadline();
    const pings = setInterval(() => void this.request('ping').catch(() => {}), PING_EVERY_MS);
    signal?.addEventListener('abort', close);
    this.closed = new Promise((resolve) => {
      this.onEnd = (reason) => {
        clearTimeout(deadline);
        clearInterval(pings);
        signal?.removeEventListener('abort', close);
        resolve(reason);
      };
    });
    this.opened = new Promise((resolve, reject) => {
      wire.addEventListener('open', () => {
        isOpen = true;
        clearTimeout(deadline);
        resolve();
      });
      void this.closed.then((reason) => reject(reason ?? new EdrError('the socket was closed')));
    });
    const lost = (cause: { reason?: string }): void => {
      const why = cause.reason ? ` (${cause.reason})` : '';
      this.end(
        isOpen
          ? new EdrError(`the connection to ${url} has ended${why}`)
          : new EdrError(`cannot open a WebSocket to ${url}`, { cause }),
      );
    };
    wire.addEventListener('error', lost);
    wire.addEventListener('close', lost);
    wire.addEventListener('message', ({ data }) => {
      if (this.ending || typeof data !== 'string') return;
      const message = parseObject(data);
      if (message?.action === 'reply') this.awaited.get(String(message.request_id))?.(message);
      else if (message) onMessage?.(message, data);
    });
  }

  /** Sends any action with the client's key, and answers with the `data` of its reply. */
  request(action: string, data?: object): Promise<JsonObject> {
    return new Promise((resolve, reject) => {
      if (this.ending) throw this.ending;
      const id = String(++this.lastRequest);
      const auth = this.#target.apiKey;
      this.wire.send(JSON.stringify({ action, auth_token: auth, request_id: id, data }));
      const deadline = this.startDeadline();
      this.awaited.set(id, (reply) => {
        clearTimeout(deadline);
        this.awaited.delete(id);
        if (reply instanceof EdrError) reject(reply);
        else if (reply.status !== 'success') reject(refusalOf(action, reply.data));
        else resolve(isObject(reply.data) ? reply.data : {});
      });
    });
  }

  close(): void {
    this.end();
  }

  private startDeadline(): ReturnType<typeof setTimeout> {
    const { url, timeoutMs } = this.#target;
    const silence = `no answer from ${url} within ${timeoutMs} ms`;
    return setTimeout(() => this.end(new EdrError(silence)), timeoutMs);
  }

  private end(reason?: EdrError): void {
    if (this.ending) return;
    this.ending = reason ?? new EdrError('the socket was closed');
    for (const settle of this.awaited.values()) settle(this.ending);
    this.onEnd(reason);
    this.wire.close();
  }
}
