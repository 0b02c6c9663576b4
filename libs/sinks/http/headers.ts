import { InvalidData } from '#core';
import { SIGNATURE_HEADERS } from './signing.js';

const NAME = /^[!#$%&'*+.^_`|~0-9a-z-]+$/i;
const VALUE = /^[\t\x20-\x7e]*$/;

const RESERVED = new Set<string>([
  ...SIGNATURE_HEADERS,
  'connection',
  'content-length',
  'expect',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/** Names and values, by the name in lower case. */
export type Headers = Map<string, [string, string]>;

/** Any text as one item of a header's value, which percent-decoding gives back. */
export function headerText(text: string): string {
  return text.replace(/[^ -~]+|[%,]|^ | $/g, (odd) =>
    Buffer.from(odd).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

/** Checks a destination's own headers. `managed` are further names that it may not set. */
export function readHeaders(
  given: Record<string, string> = {},
  managed: readonly string[] = [],
): Headers {
  const headers: Headers = new Map();
  for (const [name, value] of Object.entries(given)) {
    const key = name.toLowerCase();
    const refusal = (rule: string, message: string): InvalidData =>
      InvalidData.at(`headers.${name}`, rule, message);
    if (!NAME.test(name)) throw refusal('format', 'must be a header name such as X-Api-Key');
    if (RESERVED.has(key) || managed.includes(key)) {
      throw refusal('reserved', 'is managed by the service; leave it out');
    }
    if (headers.has(key)) throw refusal('unique', 'is given twice, in different letter case');
    if (!VALUE.test(value)) throw refusal('format', 'must be printable ASCII with no line break');
    headers.set(key, [name, value]);
  }
  return headers;
}
