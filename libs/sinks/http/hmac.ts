import { createHmac, hash, type KeyObject } from 'node:crypto';

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;
const MAX_BYTES_A_CHARACTER = 3;
const scratch = Buffer.alloc(16 * 1024);

/** The key's two blocks. The outer one has room for the inner digest. */
const blocks = new WeakMap<KeyObject, { inner: Buffer; outer: Buffer }>();

/**
 * HMAC-SHA256 (RFC 2104) of `start` and `payload`, in base64. A small message takes two one-shot
 * hashes, because making and collecting Node's `Hmac` object costs more than the hashing does.
 */
export function hmacSha256(key: KeyObject, start: string, payload: Uint8Array | string): string {
  const room = scratch.length - BLOCK_BYTES - start.length * MAX_BYTES_A_CHARACTER;
  if (typeof payload === 'string' || payload.length > room) {
    return createHmac('sha256', key).update(start).update(payload).digest('base64');
  }
  const { inner, outer } = blocks.get(key) ?? addBlocks(key);
  scratch.set(inner);
  const payloadAt = BLOCK_BYTES + scratch.write(start, BLOCK_BYTES);
  scratch.set(payload, payloadAt);
  const digest = hash('sha256', scratch.subarray(0, payloadAt + payload.length), 'binary');
  outer.write(digest, BLOCK_BYTES, 'binary');
  return hash('sha256', outer, 'base64');
}

function addBlocks(key: KeyObject): { inner: Buffer; outer: Buffer } {
  const given = key.export();
  const secret = given.length > BLOCK_BYTES ? hash('sha256', given, 'buffer') : given;
  const inner = Buffer.alloc(BLOCK_BYTES, 0x36);
  const outer = Buffer.alloc(BLOCK_BYTES + DIGEST_BYTES, 0x5c);
  secret.forEach((byte, index) => {
    inner[index] = byte ^ 0x36;
    outer[index] = byte ^ 0x5c;
  });
  const pair = { inner, outer };
  blocks.set(key, pair);
  return pair;
}
