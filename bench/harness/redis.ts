import { RedisServer } from '../../test/support/redis-server.js';
import type { Stage } from './stage.js';

export interface BenchRedis {
  url: string;
  /** Unknown when it runs in a container. */
  pid?: number;
  usedBytes(): Promise<number>;
}

export async function startRedis(stage: Stage): Promise<BenchRedis> {
  const server = await RedisServer.launch({ config: ['appendonly yes', 'appendfsync everysec'] });
  stage.defer(() => server.remove());
  const info = async (key: string): Promise<number> =>
    Number(new RegExp(`^${key}:(\\d+)`, 'm').exec(String(await server.command('INFO')))?.[1]);
  const pid = await info('process_id');
  return { url: server.url, pid: pid > 1 ? pid : undefined, usedBytes: () => info('used_memory') };
}
