/** Signing keys, written as the Standard Webhooks specification writes them. */
import { createPrivateKey, createPublicKey, createSecretKey, randomBytes } from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import { InvalidData } from '#core';

export type SignatureKind = 'hmac' | 'ed25519';

export interface SigningKey {
  kind: SignatureKind;
  key: KeyObject;
}

const KEY = /^(whsec|whsk|whpk)_([A-Za-z0-9+/]+={0,2})$/;
const PREFIXES = { hmac: 'whsec_', ed25519: 'whsk_' };
const SHORTEST_HMAC_BYTES = 16;
const ED25519_BYTES = 32;
/** What makes a bare Ed25519 seed a PKCS #8 key (RFC 8410). */
const PKCS8_START = Buffer.from('302e020100300506032b657004220420', 'hex');

export function generateSecret(kind: SignatureKind = 'hmac'): string {
  return `${PREFIXES[kind]}${randomBytes(32).toString('base64')}`;
}

/** The `whpk_` key of a `whsk_` secret. Any other secret has none. */
export function publicKeyOf(secret: string): string | undefined {
  const key = privateKeyOf(secret);
  return key && `whpk_${publicBytes(key).toString('base64')}`;
}

/** Throws `InvalidData` if the secret is malformed, or not of the `expected` kind. */
export function readSecret(secret: string, expected?: SignatureKind): SigningKey {
  const found = secret.startsWith(PREFIXES.ed25519) ? readEd25519(secret) : readHmac(secret);
  if (!expected || found.kind === expected) return found;
  throw refusal(`must start with ${PREFIXES[expected]}, because signature is ${expected}`);
}

export function readPublicKey(text: string): KeyObject {
  const bytes = bytesOf(text, 'whpk');
  if (bytes.length !== ED25519_BYTES) {
    throw refusal(`must be whpk_ followed by ${ED25519_BYTES} bytes in base64`);
  }
  const key = { kty: 'OKP', crv: 'Ed25519', x: bytes.toString('base64url') };
  return createPublicKey({ key, format: 'jwk' });
}

function readHmac(secret: string): SigningKey {
  const key = bytesOf(secret, 'whsec');
  if (key.length >= SHORTEST_HMAC_BYTES) return { kind: 'hmac', key: createSecretKey(key) };
  throw refusal(
    `must be whsec_ followed by at least ${SHORTEST_HMAC_BYTES} bytes in base64, or a whsk_ key`,
  );
}

function readEd25519(secret: string): SigningKey {
  const key = privateKeyOf(secret);
  if (key) return { kind: 'ed25519', key };
  throw refusal('must be whsk_ followed by an Ed25519 seed, or seed and public key, in base64');
}

function privateKeyOf(secret: string): KeyObject | undefined {
  const bytes = bytesOf(secret, 'whsk');
  if (bytes.length < ED25519_BYTES) return undefined;
  const key = fromSeed(bytes.subarray(0, ED25519_BYTES));
  // libsodium keeps the public key after the seed.
  const rest = bytes.subarray(ED25519_BYTES);
  return rest.length === 0 || rest.equals(publicBytes(key)) ? key : undefined;
}

function fromSeed(seed: Buffer): KeyObject {
  const key = Buffer.concat([PKCS8_START, seed]);
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
}

function publicBytes(key: KeyObject): Buffer {
  return createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-ED25519_BYTES);
}

/** Empty unless the text is a key with that prefix. */
function bytesOf(text: string, prefix: string): Buffer {
  const [, given, base64 = ''] = KEY.exec(text) ?? [];
  return Buffer.from(given === prefix ? base64 : '', 'base64');
}

function refusal(message: string): InvalidData {
  return InvalidData.at('secret', 'format', message);
}
