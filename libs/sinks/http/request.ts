import type { EdrEvent } from '#core';
import { credentialsOf } from '../url.js';
import type { Parcel } from './batch.js';
import type { Headers } from './headers.js';
import type { Signer } from './signing.js';

export interface HttpRequest {
  method: string;
  path: string;
  /** Names and values in turn. */
  headers: string[];
  body?: Buffer;
  /** Keeps up to this much of the answer's body, whatever the status, and waits for it. */
  answerBytes?: number;
}

export interface RequestSettings {
  url: URL;
  /** With `get`, the payload goes in the query. */
  method: string;
  headers: Headers;
  /** Headers that depend on what is sent, as names and values in turn. */
  headersFor?: (events: readonly EdrEvent[]) => string[];
  contentType: string;
  userAgent: string;
  sign: Signer;
}

/** Makes a signed request. `now` is Unix milliseconds. */
export type RequestBuilder = (parcel: Parcel, now: number) => HttpRequest | Promise<HttpRequest>;

const TRACEPARENT = /^[0-9a-f-]+$/;

export function requestBuilder(settings: RequestSettings): RequestBuilder {
  const { url, sign, headers: own, headersFor } = settings;
  const method = settings.method.toUpperCase();
  const { pathname } = url;
  const path = pathname + url.search;
  const ownQuery = url.search.slice(1);
  const defaults = defaultHeaders(settings).filter(([name]) => !own.has(name));
  const fixed = [...defaults, ...own.values()].flat();
  const passesTrace = !own.has('traceparent');

  return ({ id, events, payload }, now) => {
    const timestamp = String(Math.floor(now / 1000));
    const headers = headersFor ? fixed.concat(headersFor(events)) : fixed.slice();
    const traceparent = events.length === 1 ? events[0]?.traceparent : undefined;
    if (passesTrace && traceparent && TRACEPARENT.test(traceparent)) {
      headers.push('traceparent', traceparent);
    }
    headers.push('webhook-id', id, 'webhook-timestamp', timestamp);
    if (method === 'GET') {
      const query = ownQuery && payload ? `${ownQuery}&${payload}` : ownQuery + payload;
      const request = { method, path: query ? `${pathname}?${query}` : pathname, headers };
      return signed(request, sign(id, timestamp, query, now));
    }
    const body = Buffer.from(payload);
    return signed({ method, path, headers, body }, sign(id, timestamp, body, now));
  };
}

function signed(
  request: HttpRequest,
  signature: string | Promise<string>,
): HttpRequest | Promise<HttpRequest> {
  if (typeof signature !== 'string') return signature.then(signed.bind(undefined, request));
  request.headers.push('webhook-signature', signature);
  return request;
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

function defaultHeaders(settings: RequestSettings): [string, string][] {
  const headers: [string, string][] = [['user-agent', settings.userAgent]];
  if (settings.method !== 'get') headers.push(['content-type', settings.contentType]);
  const login = credentialsOf(settings.url);
  if (login) headers.push(['authorization', basicAuthorization(login.username, login.password)]);
  return headers;
}
