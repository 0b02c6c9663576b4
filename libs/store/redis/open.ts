import type { Store } from '../ports/store.js';
import type { RedisStoreOptions } from './store.js';

export type { RedisStoreOptions };

/** The store for any number of nodes. Its libraries load only here, to keep other starts quick. */
export async function openRedisStore(options: RedisStoreOptions): Promise<Store> {
  const { connectStore } = await import('./store.js');
  return connectStore(options);
}
