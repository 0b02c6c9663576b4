import type { StoreInfo } from '../ports/store.js';
import { FORMAT_VERSION } from './keys.js';
import type { Session } from './session.js';

const OLDEST_REDIS = 7;

/** INFO, because managed services forbid CONFIG. */
async function readInfo(session: Session, section = 'default'): Promise<Map<string, string>> {
  const text = await session.send((client) => client.info(section));
  return new Map(
    [...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name = '', value = '']) => [name, value]),
  );
}

export async function checkServer(session: Session): Promise<void> {
  const info = await readInfo(session);
  const version = info.get('redis_version') ?? 'unknown';
  if (parseInt(version) < OLDEST_REDIS) {
    throw new Error(`it is version ${version}, and Redis ${OLDEST_REDIS} or newer is needed`);
  }
  if (info.get('redis_mode') === 'sentinel') {
    throw new Error('it is a Sentinel; use redis+sentinel://host:port/master');
  }
  if (info.get('cluster_enabled') === '1') {
    throw new Error('it runs in Cluster mode; use a single Redis, or Sentinel');
  }
}

interface Memory {
  used: number;
  limit: number;
}

export async function readMemory(session: Session): Promise<Memory> {
  return memoryOf(await readInfo(session, 'memory'));
}

function memoryOf(info: Map<string, string>): Memory {
  return {
    used: Number(info.get('used_memory')) - Number(info.get('mem_not_counted_for_evict') ?? 0),
    limit: Number(info.get('maxmemory')) || Infinity,
  };
}

export async function describeStore(session: Session): Promise<StoreInfo> {
  const info = await readInfo(session);
  const policy = info.get('maxmemory_policy') ?? 'noeviction';
  const warnings: string[] = [];
  if (info.get('aof_enabled') === '0') {
    warnings.push(
      'Redis has no append-only file (AOF), so accepted events are lost when it restarts. Set "appendonly yes".',
    );
  }
  if (policy !== 'noeviction') {
    warnings.push(
      `Redis may evict keys (maxmemory-policy is ${policy}), which loses data. Set "maxmemory-policy noeviction".`,
    );
  }
  const dataBytes = Number(info.get('used_memory'));
  const sizeBytes = Math.max(dataBytes, Number(info.get('used_memory_rss') ?? 0));
  const { used, limit } = memoryOf(info);
  return {
    kind: 'redis',
    formatVersion: FORMAT_VERSION,
    sizeBytes,
    dataBytes,
    ...(limit < Infinity && { freeBytes: Math.max(0, limit - used) }),
    warnings,
  };
}
