import { silentLogger, systemClock } from '#core';
import { openRedisStore, openSqliteStore, type Store } from '#store';
import { sharedRedisUrl, uniquePrefix } from '../../support/redis.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';

/** Opens the same data each time it is called. */
export type Open = () => Promise<Store>;

/** Every store that must keep the contract. `prepare` makes an empty place for its data. */
export const STORES: { kind: string; prepare(): Open | Promise<Open> }[] = [
  {
    kind: 'sqlite',
    prepare() {
      const dataDir = scratchDir();
      return () => openSqliteStore({ dataDir, clock: systemClock, logger: silentLogger });
    },
  },
  {
    kind: 'redis',
    async prepare() {
      const place = { url: await sharedRedisUrl(), prefix: uniquePrefix(), nodeName: 'test' };
      return () => openRedisStore({ ...place, clock: systemClock, logger: silentLogger });
    },
  },
];

/** Declares the same tests for every store. `create` gives an empty one, and a way to restart it. */
export function describeStores(
  declare: (create: () => Promise<{ store: Store; reopen: Open }>, kind: string) => void,
) {
  describe.each(STORES)('$kind', ({ kind, prepare }) => {
    declare(async () => {
      const open = await prepare();
      let store = await open();
      cleanUpLater(() => store.close());
      const reopen = async () => {
        await store.close();
        return (store = await open());
      };
      return { store, reopen };
    }, kind);
  });
}
