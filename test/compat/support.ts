import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { privateRedis } from '../support/redis.js';
import { scratchDir } from '../support/scratch.js';
import type { Files } from './tools/archive.js';

export const fixture = (name: string) => new URL(`e57f303/${name}`, import.meta.url);

export const secretKeyOf = (files: Files) => files.secret_key.toString().trim();

/** Without `EDR_API_KEY`, so that the master's key is the stored one. */
const COMMON = { EDR_API_KEY: undefined, EDR_ALLOW_NETWORKS: '127.0.0.1' };

/** The settings of a server on a copy of the fixture's store. */
export const STORED = {
  async sqlite(files: Files) {
    const dir = scratchDir();
    for (const name of ['edr.sqlite', 'secret_key']) {
      writeFileSync(join(dir, name), files[name], { mode: 0o600 });
    }
    return { ...COMMON, EDR_DATA_DIR: dir };
  },
  async redis(files: Files) {
    const redis = await privateRedis({ config: ['appendonly no'] });
    await redis.kill();
    writeFileSync(join(redis.dir, 'dump.rdb'), files['dump.rdb']);
    await redis.start();
    return { ...COMMON, EDR_REDIS_URL: redis.url, EDR_SECRET_KEY: secretKeyOf(files) };
  },
};

/** The settings of a server on an empty store, with the fixture's secret key. */
export async function emptyStore(store: string, files: Files) {
  return {
    ...COMMON,
    EDR_DATA_DIR: scratchDir(),
    EDR_SECRET_KEY: secretKeyOf(files),
    EDR_REDIS_URL: store === 'redis' ? (await privateRedis()).url : undefined,
  };
}
