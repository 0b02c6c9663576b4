/** Signatures as the Standard Webhooks specification defines them. */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { InvalidData, errorMessage } from '#core';

const SECRET = /^whsec_([A-Za-z0-9+/]+={0,2})$/;
const SHORTEST_KEY_BYTES = 16;
const TOLERANCE_S = 5 * 60;

export const SIGNATURE_HEADERS = ['webhook-id', 'webhook-timestamp', 'webhook-signature'] as const;

/** Gives the value of `webhook-signature`. */
export type Signer = (id: string, timestamp: string, payload: Uint8Array | string) => string;

export type Verdict = { valid: true } | { valid: false; reason: string };

export function generateSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}

/** Throws `InvalidData` if the secret is malformed. */
export function hmacSigner(secret: string): Signer {
  const key = Buffer.from(SECRET.exec(secret)?.[1] ?? '', 'base64');
  if (key.length < SHORTEST_KEY_BYTES) {
    throw InvalidData.at(
      'secret',
      'format',
      `must be whsec_ followed by at least ${SHORTEST_KEY_BYTES} bytes in base64`,
    );
  }
  return (id, timestamp, payload) =>
    'v1,' +
    createHmac('sha256', key).update(`${id}.${timestamp}.`).update(payload).digest('base64');
}

/** Checks a request as its receiver would. Header names are in lower case; `now` is Unix ms. */
export function verifySignature(
  secret: string,
  headers: Readonly<Record<string, string | string[] | undefined>>,
  payload: Uint8Array | string,
  now: number,
): Verdict {
  const [id, timestamp, signatures] = SIGNATURE_HEADERS.map((name) => headers[name]?.toString());
  if (!id || !timestamp || !signatures) {
    const missing = SIGNATURE_HEADERS.filter((name) => !headers[name]);
    return { valid: false, reason: `the request lacks ${missing.join(', ')}` };
  }
  if (!/^\d+$/.test(timestamp) || Math.abs(now / 1000 - Number(timestamp)) > TOLERANCE_S) {
    return { valid: false, reason: 'webhook-timestamp is not within five minutes of now' };
  }
  let expected: Buffer;
  try {
    expected = Buffer.from(hmacSigner(secret)(id, timestamp, payload));
  } catch (error) {
    return { valid: false, reason: errorMessage(error) };
  }
  const matches = signatures
    .split(' ')
    .map((signature) => Buffer.from(signature))
    .some((given) => given.length === expected.length && timingSafeEqual(given, expected));
  return matches ? { valid: true } : { valid: false, reason: 'no signature matches the secret' };
}
