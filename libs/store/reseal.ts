import { Unavailable } from '#core';
import type { DocumentWrite, Documents } from './ports/documents.js';
import { MAX_COMMIT_TRIES, placeOf } from './replica.js';
import { WrongSecretKey, type Sealer } from './sealer.js';

/**
 * Seals anew what `previous` sealed, and answers with how many documents that was. It is one
 * commit, so a crash leaves all under one key, and of two nodes the second finds nothing to do.
 */
export async function reseal(
  documents: Documents,
  previous: Sealer,
  current: Sealer,
): Promise<number> {
  for (let tries = 0; tries < MAX_COMMIT_TRIES; tries++) {
    const stored = await documents.changesSince(0);
    const writes = stored.documents.flatMap(({ collection, id, value }): DocumentWrite[] => {
      const place = placeOf(collection, id);
      if (value === null || opened(current, value, place) !== undefined) return [];
      const text = opened(previous, value, place);
      if (text !== undefined) return [{ collection, id, value: current.seal(text, place) }];
      throw new WrongSecretKey(
        'neither EDR_SECRET_KEY nor EDR_PREVIOUS_SECRET_KEY is the key that this store was encrypted with',
      );
    });
    if (writes.length === 0 || (await documents.commit(stored.revision, writes))) {
      return writes.length;
    }
  }
  throw new Unavailable('other nodes keep changing the configuration; stop them and start again');
}

function opened(sealer: Sealer, sealed: string, place: string): string | undefined {
  try {
    return sealer.open(sealed, place);
  } catch {
    return undefined;
  }
}
