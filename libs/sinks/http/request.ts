import type { EdrEvent } from '#core';
import { credentialsOf } from '../url.js';
import { readHeaders } from './headers.js';
import type { Signer } from './signing.js';

export interface HttpRequest {
  method: string;
  path: string;
  /** Names and values in turn. */
  headers: string[];
  body: Buffer;
}

export interface RequestSettings {
  url: URL;
  method: string;
  headers?: Record<string, string>;
  contentType: string;
  userAgent: string;
  sign: Signer;
}

/** Makes the signed request that carries `payload`. `now` is Unix milliseconds. */
export type RequestBuilder = (event: EdrEvent, payload: string, now: number) => HttpRequest;

const TRACEPARENT = /^[0-9a-f-]+$/;

/** Throws `InvalidData` for a header that cannot be sent. */
export function requestBuilder(settings: RequestSettings): RequestBuilder {
  const { url, sign } = settings;
  const method = settings.method.toUpperCase();
  const path = url.pathname + url.search;
  const own = readHeaders(settings.headers);
  const defaults = defaultHeaders(settings).filter(([name]) => !own.has(name));
  const fixed = [...defaults, ...own.values()].flat();
  const passesTrace = !own.has('traceparent');

  return ({ uid, traceparent }, payload, now) => {
    const id = `msg_${uid}`;
    const timestamp = String(Math.floor(now / 1000));
    const body = Buffer.from(payload);
    const headers = fixed.slice();
    headers.push('webhook-id', id, 'webhook-timestamp', timestamp);
    headers.push('webhook-signature', sign(id, timestamp, body));
    if (passesTrace && traceparent && TRACEPARENT.test(traceparent)) {
      headers.push('traceparent', traceparent);
    }
    return { method, path, headers, body };
  };
}

function defaultHeaders({ url, contentType, userAgent }: RequestSettings): [string, string][] {
  const headers: [string, string][] = [
    ['content-type', contentType],
    ['user-agent', userAgent],
  ];
  const login = credentialsOf(url);
  if (login) {
    const token = Buffer.from(`${login.username}:${login.password}`).toString('base64');
    headers.push(['authorization', `Basic ${token}`]);
  }
  return headers;
}
