import { setTimeout as pause } from 'node:timers/promises';
import { request } from 'undici';

const POLL_MS = 25;
const WAIT_MS = 120_000;

export interface ApiResponse {
  status: number;
  text: string;
}

/** The REST API as one key sees it. Responses stay `unknown`, since any release may send them. */
export class Api {
  constructor(
    readonly url: string,
    readonly key: string,
  ) {}

  /** Sends bytes as they are, and anything else as `{"data": ...}`. */
  async send(
    method: string,
    path: string,
    data?: object,
    headers?: Record<string, string>,
  ): Promise<ApiResponse> {
    const response = await request(this.url + path, {
      method,
      headers: { 'x-auth-token': this.key, ...headers },
      body: data instanceof Uint8Array ? data : data && JSON.stringify({ data }),
    });
    return { status: response.statusCode, text: await response.body.text() };
  }

  /** Returns the `data` of the response, and throws on an error. */
  async call(method: string, path: string, data?: object): Promise<unknown> {
    const { status, text } = await this.send(method, path, data);
    if (status >= 300) throw new Error(`${method} ${path}: ${status} ${text.slice(0, 1000)}`);
    return fieldOf(JSON.parse(text), 'data');
  }

  /** Creates an item of a collection, and returns its route. */
  async create(collection: string, data: object): Promise<string> {
    const made = await this.call('PUT', collection, data);
    return `${collection}/${textOf(made, collection.endsWith('/backends') ? 'name' : 'id')}`;
  }

  /** Creates a sub-account of `parent`, or of the caller's account. */
  async createAccount(name: string, parent?: Account): Promise<Account> {
    const id = textOf(await this.call('PUT', parent?.path ?? '/v2/accounts', { name }), 'id');
    const path = `/v2/accounts/${id}`;
    const key = textOf(await this.call('GET', `${path}/api_key`), 'api_key');
    return { id, path, api: new Api(this.url, key) };
  }

  /** Waits until the destination's status has these values or passes this check, and returns it. */
  async until(
    destination: string,
    wanted: Record<string, unknown> | ((status: unknown) => boolean),
    waitMs = WAIT_MS,
  ): Promise<unknown> {
    const holds =
      typeof wanted === 'function'
        ? wanted
        : (status: unknown) =>
            Object.entries(wanted).every(([key, value]) => fieldOf(status, key) === value);
    for (const deadline = Date.now() + waitMs; ; await pause(POLL_MS)) {
      const status = await this.call('GET', `${destination}/status`);
      if (holds(status)) return status;
      if (Date.now() > deadline) {
        throw new Error(`${destination} stayed at ${JSON.stringify(status)}`);
      }
    }
  }
}

export interface Account {
  id: string;
  path: string;
  /** With the account's own key. */
  api: Api;
}

export function fieldOf(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined;
}

export function textOf(value: unknown, key: string): string {
  const field = fieldOf(value, key);
  if (typeof field === 'string') return field;
  throw new Error(`${key} is not text in ${JSON.stringify(value)}`);
}

export function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function entriesOf(value: unknown): [string, unknown][] {
  return typeof value === 'object' && value !== null ? Object.entries(value) : [];
}
