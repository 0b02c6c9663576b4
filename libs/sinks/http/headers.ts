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

/** Checks a destination's own headers, and gives them by their names in lower case. */
export function readHeaders(given: Record<string, string> = {}): Map<string, [string, string]> {
  const headers = new Map<string, [string, string]>();
  for (const [name, value] of Object.entries(given)) {
    const key = name.toLowerCase();
    const refusal = (rule: string, message: string): InvalidData =>
      InvalidData.at(`headers.${name}`, rule, message);
    if (!NAME.test(name)) throw refusal('format', 'must be a header name such as X-Api-Key');
    if (RESERVED.has(key)) throw refusal('reserved', 'is managed by the service; leave it out');
    if (headers.has(key)) throw refusal('unique', 'is given twice, in different letter case');
    if (!VALUE.test(value)) throw refusal('format', 'must be printable ASCII with no line break');
    headers.set(key, [name, value]);
  }
  return headers;
}
