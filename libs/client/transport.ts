import { isObject, readAnswer, type Answer } from './answer.js';
import { EdrError } from './error.js';
import { Listing, type ListOptions } from './listing.js';
import { EdrSocket, type SocketOptions } from './live/socket.js';
import { slowLinkFetch } from './slow-link.js';
import type { JsonText, Revised } from './types.js';

export interface ClientOptions {
  /** Where the server is, with any path prefix of a proxy. Default `http://127.0.0.1:8000`. */
  url?: string;
  /** An API key or a token. */
  apiKey?: string;
  /** The deadline of each request. Default 30,000. */
  timeoutMs?: number;
  /** Replaces the global `fetch`, for example to go through a proxy. */
  fetch?: typeof fetch;
  /** Hears of each part of a request that the server ignored. */
  onWarning?: (warning: string) => void;
}

export type Method = 'GET' | 'PUT' | 'POST' | 'PATCH' | 'DELETE';
export type Query = Record<string, string | number | boolean | undefined>;

export interface Call {
  /** An object is put in the `data` envelope. Text is the whole request body. */
  body?: object | JsonText;
  query?: Query;
  revision?: string;
  /** The route does not lie under `/v2`. */
  atRoot?: boolean;
}

export const DEFAULT_URL = 'http://127.0.0.1:8000';

/** A template tag that keeps each value one segment of the path. */
export function path(literals: TemplateStringsArray, ...values: string[]): string {
  const segments = values.map((value) => {
    // No escaping stops a URL from resolving these to another route.
    if (/^\.{0,2}$/.test(value)) throw new EdrError(`"${value}" is not a name or an id`);
    return encodeURIComponent(value);
  });
  return String.raw(literals, ...segments);
}

function baseUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) {
    throw new EdrError('the URL of the server must not hold a user or a password');
  }
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new EdrError(`"${text}" is not the URL of a server; write it like ${DEFAULT_URL}`);
  }
  return url.origin + url.pathname.replace(/(\/v[12])?\/*$/, '');
}

/** `fetch` says only "fetch failed", and keeps the reason in `cause`. */
function rootCause(error: unknown): string {
  if (!isObject(error)) return String(error);
  const inner: unknown = Array.isArray(error.errors) ? error.errors[0] : error.cause;
  return inner === undefined ? String(error.message) : rootCause(inner);
}

async function* chunksOf(
  body: ReadableStream<Uint8Array>,
  url: string,
): AsyncGenerator<Uint8Array> {
  try {
    yield* body;
  } catch (cause) {
    throw new EdrError(`the download from ${url} broke off (${rootCause(cause)})`, { cause });
  }
}

/** The HTTP conventions that all resources share. */
export class Transport {
  readonly url: string;
  // Private to the runtime too, so that logging a client does not show its key.
  readonly #apiKey?: string;
  private readonly timeoutMs: number;
  private readonly fetch: typeof fetch;
  private readonly onWarning: ClientOptions['onWarning'];

  constructor(options: ClientOptions) {
    this.url = baseUrl(options.url ?? DEFAULT_URL);
    this.#apiKey = options.apiKey?.trim();
    if (/[^ -~]/.test(this.#apiKey ?? '')) {
      throw new EdrError('the API key holds a character that no key has; copy it again');
    }
    this.timeoutMs = options.timeoutMs ?? 30_000;
    this.fetch = options.fetch ?? slowLinkFetch();
    this.onWarning = options.onWarning;
  }

  async request<T>(method: Method, route: string, call: Call = {}): Promise<Answer<T>> {
    const body = typeof call.body === 'object' ? JSON.stringify({ data: call.body }) : call.body;
    const headers = {
      accept: 'application/json',
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...(this.#apiKey && { authorization: `Bearer ${this.#apiKey}` }),
      ...(call.revision !== undefined && { 'if-match': `"${call.revision}"` }),
    };
    const signal = AbortSignal.timeout(this.timeoutMs);
    let response: Response;
    let text: string;
    try {
      // A followed redirect would turn a write into a read and report success.
      const init = { method, headers, body, signal, redirect: 'manual' } as const;
      response = await this.fetch(this.locate(route, call), init);
      text = await response.text();
    } catch (cause) {
      const summary = signal.aborted
        ? `no answer from ${this.url} within ${this.timeoutMs} ms`
        : `cannot reach ${this.url} (${rootCause(cause)})`;
      throw new EdrError(summary, { cause });
    }
    const answer = readAnswer<T>(response, text, this.url);
    for (const warning of answer.warnings) this.onWarning?.(warning);
    return answer;
  }

  /** An answer of any size that has no envelope. */
  async download(
    route: string,
    type: string,
    signal?: AbortSignal,
    call?: Call,
  ): Promise<AsyncIterable<Uint8Array>> {
    const headers = {
      accept: type,
      ...(this.#apiKey && { authorization: `Bearer ${this.#apiKey}` }),
    };
    const init = { headers, signal, redirect: 'manual' } as const;
    const response = await this.fetch(this.locate(route, call), init).catch((cause: unknown) => {
      throw new EdrError(`cannot reach ${this.url} (${rootCause(cause)})`, { cause });
    });
    const sentType = response.headers.get('content-type')?.split(';')[0];
    if (response.ok && response.body && sentType === type) {
      return chunksOf(response.body, this.url);
    }
    readAnswer(response, await response.text().catch(() => ''), this.url);
    throw new EdrError(`${this.url} did not answer with ${type}`, { status: response.status });
  }

  /** A small answer that has no envelope, within the deadline of a request. */
  async file(route: string, type: string, call?: Call): Promise<Uint8Array> {
    const signal = AbortSignal.timeout(this.timeoutMs);
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    for await (const chunk of await this.download(route, type, signal, call)) {
      chunks.push(new Uint8Array(chunk));
    }
    return new Uint8Array(await new Blob(chunks).arrayBuffer());
  }

  socket(options?: SocketOptions): Promise<EdrSocket> {
    const target = { url: this.url, apiKey: this.#apiKey, timeoutMs: this.timeoutMs };
    return EdrSocket.open(target, options);
  }

  async data<T>(method: Method, route: string, call?: Call): Promise<T> {
    return (await this.request<T>(method, route, call)).data;
  }

  async revised<T>(method: Method, route: string, call?: Call): Promise<Revised<T>> {
    const { data, revision } = await this.request<T>(method, route, call);
    return { data, revision };
  }

  list<T>(route: string, { pageSize, startKey }: ListOptions = {}, filters?: Query): Listing<T> {
    return new Listing(async (key) => {
      const query = { ...filters, page_size: pageSize, start_key: key ?? startKey };
      const { data, nextStartKey, text } = await this.request<T[]>('GET', route, { query });
      return { items: data, nextStartKey, text };
    });
  }

  private locate(route: string, { query = {}, atRoot }: Call = {}): string {
    const url = new URL(this.url + (atRoot ? route : `/v2${route}`));
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    return url.href;
  }
}
