import { validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/http.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { readUrl } from '../url.js';
import { httpOutput, type SharedOptions } from './http-output.js';
import { generateSecret } from './secrets.js';

interface HttpOptions extends SharedOptions {
  url: string;
  method?: string;
  connect_timeout?: number;
  timeout?: number;
  async?: boolean;
}

const readOptions = validator<HttpOptions>(schema);

export const httpType: SinkType = {
  schema,
  forTenants: true,

  complete: (options) => ({
    ...options,
    secret: options.secret ?? generateSecret(options.signature === 'ed25519' ? 'ed25519' : 'hmac'),
  }),

  configure(input, environment, usage = {}) {
    const options = readOptions(input);
    const endpoint = {
      url: readUrl(options.url, ['http', 'https']),
      urlPath: 'url',
      method: options.method ?? schema.properties.method.default,
      formatter: within('formatter', () => createFormatter(options.formatter)),
      connectTimeoutMs: options.connect_timeout,
      timeoutMs: options.timeout,
      maxConcurrency: options.async === false ? 1 : undefined,
    };
    return httpOutput(endpoint, options, environment, usage);
  },
};
