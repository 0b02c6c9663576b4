import type { LookupFunction } from 'node:net';
import { guardUrl } from '../network/guard.js';
import { readNoProxy } from '../network/no-proxy.js';
import type { OutboundProxy, SinkEnvironment, Usage } from '../sink.js';
import { credentialsOf } from '../url.js';
import { basicAuthorization } from './request.js';

/** How connections reach a URL. */
export interface Route {
  /** SSRF protection, if it applies. */
  lookup?: LookupFunction;
  proxy?: OutboundProxy;
}

/** Throws if an entry of `noProxy` is malformed. */
export function readProxy(settings: {
  url: string;
  noProxy: readonly string[];
  resolves: boolean;
}): OutboundProxy {
  const url = new URL(settings.url);
  const login = credentialsOf(url);
  return {
    name: url.origin,
    url: new URL(url.origin),
    authorization: login && basicAuthorization(login.username, login.password),
    resolves: settings.resolves,
    isBypassed: readNoProxy(settings.noProxy),
  };
}

/** Throws `InvalidData` at `path` for an address that the tenant may not reach. */
export function routeTo(url: URL, path: string, environment: SinkEnvironment, usage: Usage): Route {
  const proxy = environment.proxy?.isBypassed(url) ? undefined : environment.proxy;
  return { proxy, lookup: proxy?.resolves ? undefined : guardUrl(url, path, environment, usage) };
}
