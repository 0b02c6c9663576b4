/** Signatures as the Standard Webhooks specification defines them. */
import { sign, subtle, timingSafeEqual, verify } from 'node:crypto';
import { promisify } from 'node:util';
import { errorMessage } from '#core';
import type { Usage } from '../sink.js';
import { hmacSha256 } from './hmac.js';
import { readPublicKey, readSecret, type SigningKey } from './secrets.js';

const TOLERANCE_S = 5 * 60;
/** A longer payload is signed off the main thread. */
const MAX_DIRECT_BYTES = 1280 * 1024;

export const SIGNATURE_HEADERS = ['webhook-id', 'webhook-timestamp', 'webhook-signature'] as const;

type Content = Uint8Array | string;

/** Gives the value of `webhook-signature`. `now` is Unix milliseconds. */
export type Signer = (
  id: string,
  timestamp: string,
  payload: Content,
  now: number,
) => string | Promise<string>;

export type Verdict = { valid: true } | { valid: false; reason: string };

/** Signs with `key`, and with the retiring secret too for as long as that lasts. */
export function signer(key: SigningKey, retiring?: Usage['retiring']): Signer {
  const old = retiring && { key: readSecret(retiring.secret), until: retiring.until };
  return (id, timestamp, payload, now) => {
    const start = `${id}.${timestamp}.`;
    if (payload.length > MAX_DIRECT_BYTES) {
      const keys = old && now < old.until ? [key, old.key] : [key];
      return signInBackground(keys, joined(start, payload));
    }
    const signature = signWith(key, start, payload);
    return old && now < old.until ? `${signature} ${signWith(old.key, start, payload)}` : signature;
  };
}

/**
 * Checks a request as its receiver would, with a secret or a `whpk_` public key. Header names are
 * in lower case; `now` is Unix milliseconds.
 */
export function verifySignature(
  secret: string,
  headers: Readonly<Record<string, string | string[] | undefined>>,
  payload: Content,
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
  try {
    const matches = signatures.split(' ').some(matcher(secret, `${id}.${timestamp}.`, payload));
    return matches ? { valid: true } : { valid: false, reason: 'no signature matches the secret' };
  } catch (error) {
    return { valid: false, reason: errorMessage(error) };
  }
}

function matcher(secret: string, start: string, payload: Content): (given: string) => boolean {
  if (secret.startsWith('whpk_')) {
    const key = readPublicKey(secret);
    const signed = joined(start, payload);
    return (given) =>
      given.startsWith('v1a,') && verify(null, signed, key, Buffer.from(given.slice(4), 'base64'));
  }
  // Ed25519 has no randomness, so a secret of either kind gives the same signature again.
  const expected = Buffer.from(signWith(readSecret(secret), start, payload));
  return (given) =>
    Buffer.byteLength(given) === expected.length && timingSafeEqual(Buffer.from(given), expected);
}

function signWith({ kind, key }: SigningKey, start: string, payload: Content): string {
  return kind === 'hmac'
    ? `v1,${hmacSha256(key, start, payload)}`
    : `v1a,${sign(null, joined(start, payload), key).toString('base64')}`;
}

async function signInBackground(keys: SigningKey[], content: Buffer<ArrayBuffer>): Promise<string> {
  const signatures: string[] = [];
  for (const { kind, key } of keys) {
    if (kind === 'hmac') {
      const algorithm = { name: 'HMAC', hash: 'SHA-256' };
      const secret = await subtle.importKey('raw', key.export(), algorithm, false, ['sign']);
      const digest = Buffer.from(await subtle.sign(algorithm, secret, content));
      signatures.push(`v1,${digest.toString('base64')}`);
    } else {
      signatures.push(`v1a,${(await promisify(sign)(null, content, key)).toString('base64')}`);
    }
  }
  return signatures.join(' ');
}

function joined(start: string, payload: Content): Buffer<ArrayBuffer> {
  const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload;
  return Buffer.concat([Buffer.from(start), bytes]);
}
