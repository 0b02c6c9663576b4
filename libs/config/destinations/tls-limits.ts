import { createPrivateKey } from 'node:crypto';
import { InvalidData, ownMember } from '#core';

/** More than a system's whole list of authorities. Reading them cannot be paused. */
const MAX_CERTIFICATES = 200;
/** Each handshake signs with the key on the main thread, at a cost that grows with its cube. */
const MAX_KEY_BITS = 4096;

/** Rejects a tenant's `tls` option, which is otherwise valid, if using it would hold up the node. */
export function checkTlsCost(tls: unknown): void {
  for (const name of ['ca', 'cert']) {
    const pem = ownMember(tls, name);
    if (typeof pem !== 'string' || pem.split('-----BEGIN ').length - 1 <= MAX_CERTIFICATES)
      continue;
    throw InvalidData.at(name, 'maxItems', `must hold at most ${MAX_CERTIFICATES} certificates`);
  }
  const key = ownMember(tls, 'key');
  if (typeof key !== 'string') return;
  const bits = createPrivateKey({ key, passphrase: '' }).asymmetricKeyDetails?.modulusLength ?? 0;
  if (bits > MAX_KEY_BITS) {
    throw InvalidData.at('key', 'maximum', `must have at most ${MAX_KEY_BITS} bits`);
  }
}
