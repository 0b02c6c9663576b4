import { randomId, silentLogger, systemClock } from '#core';
import { openRedisStore, type RedisStoreOptions } from '#store';
import { uniquePrefix } from './redis.js';
import { cleanUpLater } from './scratch.js';

/** One installation on the Redis at `url`. Each `open` is the store of another node. */
export function installation(url: string) {
  const prefix = uniquePrefix();
  async function open(options: Partial<RedisStoreOptions> = {}) {
    const warnings: string[] = [];
    const logger = {
      ...silentLogger,
      warn: (_: unknown, text: string) => void warnings.push(text),
      error: (_: unknown, text: string) => void warnings.push(text),
    };
    const defaults = { url, prefix, nodeName: randomId(), clock: systemClock, logger };
    const store = await openRedisStore({ ...defaults, ...options });
    cleanUpLater(() => store.close());
    /** The lanes that were announced. */
    const heard: string[] = [];
    store.outbox.onWork((lanes) => heard.push(...lanes));
    return Object.assign(store, { heard, warnings });
  }
  return { open, prefix, key: (name: string) => `${prefix}:{main}:${name}` };
}
