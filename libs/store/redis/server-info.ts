import type { Redis } from 'ioredis';
import { Unavailable } from '#core';
import type { StoreInfo } from '../ports/store.js';
import { fieldsOf } from './client.js';
import { FORMAT_VERSION } from './keys.js';
import type { Session } from './session.js';

export const OLDEST_REDIS = 7;

const WITHOUT_INFO =
  'Redis does not allow INFO, so its persistence, eviction policy and free memory cannot be ' +
  'checked. Make sure of "appendonly yes" and "maxmemory-policy noeviction", and keep ' +
  'max_history_bytes well below maxmemory: history is not removed early, and no account is ' +
  'held to a share of the free memory.';

interface Memory {
  used: number;
  limit: number;
}

/** What Redis tells of itself. An ACL or a managed service may forbid any of these commands. */
export class ServerInfo {
  private readonly forbidden = new Set<string>();

  constructor(private readonly session: Session) {
    session.link.onUp.add(() => this.forbidden.clear());
  }

  async check(isCluster: boolean): Promise<void> {
    const hello = fieldsOf(await this.ask('HELLO', (client) => client.call('HELLO')));
    const info = hello.size > 0 ? undefined : await this.readInfo();
    const version = hello.get('version') ?? info?.get('redis_version') ?? 'unknown';
    // Valkey's INFO has the second name.
    const mode = hello.get('mode') ?? info?.get('redis_mode') ?? info?.get('server_mode');
    if (parseInt(version) < OLDEST_REDIS) {
      throw new Error(`it is version ${version}, and Redis ${OLDEST_REDIS} or newer is needed`);
    }
    if (mode === 'sentinel') {
      throw new Error('it is a Sentinel; use redis+sentinel://host:port/master');
    }
    if (mode === 'cluster' && !isCluster) {
      throw new Error('it runs in Cluster mode; use redis+cluster://host:port');
    }
  }

  async memory(): Promise<Memory> {
    return memoryOf(await this.readInfo('memory'));
  }

  async describe(): Promise<StoreInfo> {
    const info = await this.readInfo();
    const dataBytes = Number(info?.get('used_memory')) || (await this.allocatedBytes());
    const { used, limit } = memoryOf(info);
    return {
      kind: 'redis',
      formatVersion: FORMAT_VERSION,
      sizeBytes: Math.max(dataBytes, Number(info?.get('used_memory_rss') ?? 0)),
      dataBytes,
      ...(limit < Infinity && { freeBytes: Math.max(0, limit - used) }),
      warnings: info ? warningsOf(info) : [WITHOUT_INFO],
    };
  }

  private async allocatedBytes(): Promise<number> {
    const stats = await this.ask('MEMORY', (client) => client.memory('STATS'));
    return Number(fieldsOf(stats).get('total.allocated') ?? 0);
  }

  private async readInfo(section = 'default'): Promise<Map<string, string> | undefined> {
    const text = await this.ask('INFO', (client) => client.info(section));
    if (text === undefined) return undefined;
    return new Map(
      [...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name = '', value = '']) => [name, value]),
    );
  }

  /** Resolves with nothing if the command is forbidden or unknown. */
  private async ask<T>(name: string, send: (client: Redis) => Promise<T>): Promise<T | undefined> {
    if (this.forbidden.has(name) && this.session.link.isUp) return undefined;
    try {
      return await this.session.send(send);
    } catch (error) {
      if (error instanceof Unavailable) throw error;
      this.forbidden.add(name);
      return undefined;
    }
  }
}

function memoryOf(info?: Map<string, string>): Memory {
  const bytes = (name: string): number => Number(info?.get(name) ?? 0);
  return {
    used: bytes('used_memory') - bytes('mem_not_counted_for_evict'),
    limit: bytes('maxmemory') || Infinity,
  };
}

function warningsOf(info: Map<string, string>): string[] {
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
  return warnings;
}
