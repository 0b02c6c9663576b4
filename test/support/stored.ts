/** Looks into what a relay keeps, whichever store it runs on. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { silentLogger, systemClock } from '#core';
import { openStore } from '../../apps/server/open-store.js';
import { readSettings } from '../../apps/server/settings.js';
import type { Relay } from './relay.js';

const READS = {
  string: ['GET'],
  hash: ['HGETALL'],
  list: ['LRANGE', 0, -1],
  set: ['SMEMBERS'],
  zset: ['ZRANGE', 0, -1],
  stream: ['XRANGE', '-', '+'],
  // It was removed after the listing.
  none: ['EXISTS'],
};

/** The relay must be stopped, and the caller must close the store. */
export function openStoreOf(relay: Relay) {
  return openStore(readSettings(relay.settings), silentLogger, systemClock);
}

/** The files of its data folder and the values of its Redis keys, as one text to search. */
export async function storedBytes({ dataDir, settings }: Relay) {
  const parts = readdirSync(dataDir, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => readFileSync(join(dataDir, name), 'latin1'));
  if (settings.EDR_REDIS_URL) {
    const redis = new Redis(settings.EDR_REDIS_URL, { disconnectTimeout: 0 });
    const keys = await redis.keys(`*${settings.EDR_REDIS_PREFIX}*`);
    for (const key of keys) {
      const [command, ...args] = READS[await redis.type(key)];
      parts.push(key, JSON.stringify(await redis.call(command, key, ...args)));
    }
    redis.disconnect();
    expect(keys).not.toEqual([]);
  }
  return parts.join('\n');
}
