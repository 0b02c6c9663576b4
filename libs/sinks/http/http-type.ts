import { validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/http.json' with { type: 'json' };
import { LazySink } from '../lazy-sink.js';
import type { SinkType } from '../sink.js';
import { readTls, type TlsOptions } from '../tls.js';
import { readUrl } from '../url.js';
import { requestBuilder } from './request.js';
import { generateSecret, hmacSigner } from './signing.js';

interface HttpOptions {
  url: string;
  method?: string;
  headers?: Record<string, string>;
  connect_timeout?: number;
  timeout?: number;
  formatter?: unknown;
  secret?: string;
  async?: boolean;
  tls?: TlsOptions;
}

const readOptions = validator<HttpOptions>(schema);

export const httpType: SinkType = {
  schema,

  complete: (options) => ({ ...options, secret: options.secret ?? generateSecret() }),

  configure(input, { clock, userAgent }) {
    const options = readOptions(input);
    const url = readUrl(options.url, ['http', 'https']);
    const tls = within('tls', () => readTls(options.tls));
    const formatter = within('formatter', () => createFormatter(options.formatter));
    const buildRequest = requestBuilder({
      url,
      method: options.method ?? schema.properties.method.default,
      headers: options.headers,
      contentType: formatter.contentType,
      userAgent,
      // Options may be checked before they are completed. Stored ones always have a secret.
      sign: hmacSigner(options.secret ?? generateSecret()),
    });

    return {
      traits: {
        maxBatch: 1,
        maxConcurrency: options.async === false ? 1 : undefined,
        timeoutMs: options.timeout,
      },
      open: (limits) =>
        new LazySink(async () => {
          const { HttpSink } = await import('./http-sink.js');
          const connectTimeoutMs = options.connect_timeout ?? limits.connectTimeoutMs;
          return new HttpSink(formatter, buildRequest, { url, tls, connectTimeoutMs, clock });
        }),
    };
  },
};
