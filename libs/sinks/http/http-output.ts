import { InvalidData, within } from '#core';
import type { Formatter } from '#formatters';
import { LazySink } from '../lazy-sink.js';
import { lazyImport } from '../shortage.js';
import type { Output, SinkEnvironment, Usage } from '../sink.js';
import { readTls, type TlsOptions } from '../tls.js';
import { credentialsOf } from '../url.js';
import { readBatch, type BatchOptions } from './batch.js';
import { readHeaders } from './headers.js';
import { TOKEN_URL_PATH, readOAuth2, type OAuth2Options } from './oauth2.js';
import { routeTo } from './proxy.js';
import { requestBuilder, type RequestSettings } from './request.js';
import { generateSecret, readSecret, type SignatureKind } from './secrets.js';
import { signer } from './signing.js';

const loadSink = lazyImport(() => import('./http-sink.js'));

/** What an http backend and a webhook spell alike. */
export interface SharedOptions {
  headers?: Record<string, string>;
  formatter?: unknown;
  secret?: string;
  signature?: SignatureKind;
  tls?: TlsOptions;
  oauth2?: OAuth2Options;
  batch?: BatchOptions;
}

/** What each of them says in its own way. */
export interface Endpoint extends Pick<RequestSettings, 'url' | 'method' | 'headersFor'> {
  /** The name of the option that `url` came from. */
  urlPath: string;
  formatter: Formatter;
  /** The names, in lower case, of what `headersFor` gives. */
  managedHeaders?: readonly string[];
  connectTimeoutMs?: number;
  timeoutMs?: number;
  maxConcurrency?: number;
}

/** Throws `InvalidData`. */
export function httpOutput(
  endpoint: Endpoint,
  options: SharedOptions,
  environment: SinkEnvironment,
  usage: Usage,
): Output {
  const { url, urlPath, method, formatter, headersFor, managedHeaders = [] } = endpoint;
  const { clock, userAgent } = environment;
  const route = routeTo(url, urlPath, environment, usage);
  const tls = within('tls', () => readTls(options.tls));
  const headers = readHeaders(options.headers, [
    ...managedHeaders,
    ...(usage.tenant ? ['host'] : []),
    ...(options.oauth2 ? ['authorization'] : []),
  ]);
  if (options.oauth2 && credentialsOf(url)) {
    throw InvalidData.at(urlPath, 'conflict', 'must hold no user or password when oauth2 is set');
  }
  const grant = options.oauth2 && readOAuth2(options.oauth2, userAgent);
  const tokenSource = grant && {
    ...grant,
    route: routeTo(grant.url, TOKEN_URL_PATH, environment, usage),
    // A private receiver often has a public token server. One context that trusted both would
    // have to parse all the usual authorities again, and would miss NODE_EXTRA_CA_CERTS.
    tls: tls.ca === undefined ? [tls] : [tls, { ...tls, ca: undefined }],
  };
  const batching =
    options.batch && readBatch(options.batch, formatter.contentType, options.formatter);
  // Options may be checked before they are completed. Stored ones always have a secret.
  const key = readSecret(options.secret ?? generateSecret(options.signature), options.signature);
  const buildRequest = requestBuilder({
    url,
    method,
    headers,
    headersFor,
    contentType: (batching ?? formatter).contentType,
    userAgent,
    sign: signer(key, usage.retiring),
  });
  const target = { url, route, tls: [tls] };
  const settings = { ...target, clock, formatter, buildRequest, batching, tokenSource };

  return {
    traits: {
      maxBatch: batching?.maxEvents ?? 1,
      batchWaitMs: batching?.waitMs,
      maxConcurrency: endpoint.maxConcurrency,
      timeoutMs: endpoint.timeoutMs,
      formatter,
      connections: {
        isShared: false,
        isSecure: url.protocol === 'https:' || route.proxy?.url.protocol === 'https:',
        hasAuxiliary: grant !== undefined,
      },
    },
    open: (limits) =>
      new LazySink(async () => {
        const { HttpSink } = await loadSink();
        const connectTimeoutMs = endpoint.connectTimeoutMs ?? limits.connectTimeoutMs;
        return new HttpSink({ ...settings, ...limits, connectTimeoutMs });
      }),
  };
}
