import { lastingPort } from './daemon.js';
import type { RedisOptions, RedisServer } from './redis-server.js';
import { privateRedis } from './redis.js';
import { eventually } from './wait.js';

const LAST_SLOT = 16_383;

export async function clusterNode({ config = [], ...options }: RedisOptions = {}) {
  const own = ['cluster-enabled yes', `cluster-port ${await lastingPort()}`];
  const server = await privateRedis({ ...options, config: [...own, ...config] });
  const id = String(await server.command('CLUSTER', 'MYID'));
  return Object.assign(server, { id, busPort: own[1].split(' ')[1] });
}

export type ClusterNode = Awaited<ReturnType<typeof clusterNode>>;

export const clusterIsUp = (nodes: RedisServer[]) =>
  eventually(async () => {
    for (const node of nodes) {
      expect(await node.command('CLUSTER', 'INFO')).toContain('cluster_state:ok');
    }
  });

/**
 * Three masters. The first has the slot of all installations, and the second is there to take it.
 * Those two have a replica each.
 */
export async function startRedisCluster(config: string[] = []) {
  const settings = ['cluster-node-timeout 1500', 'cluster-allow-replica-migration no', ...config];
  const nodes = await Promise.all([1, 2, 3, 4, 5].map(() => clusterNode({ config: settings })));
  const [source, target, voter, sourceReplica, targetReplica] = nodes;
  await source.command('CLUSTER', 'ADDSLOTSRANGE', 2, LAST_SLOT);
  await target.command('CLUSTER', 'ADDSLOTS', 0);
  await voter.command('CLUSTER', 'ADDSLOTS', 1);
  for (const [index, node] of nodes.entries()) {
    await node.command('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
  }
  for (const [index, node] of nodes.entries()) {
    for (const other of nodes.slice(index + 1)) {
      await node.command('CLUSTER', 'MEET', '127.0.0.1', other.port, other.busPort);
    }
  }
  await eventually(() => sourceReplica.command('CLUSTER', 'REPLICATE', source.id));
  await eventually(() => targetReplica.command('CLUSTER', 'REPLICATE', target.id));
  await clusterIsUp(nodes);
  await eventually(async () => {
    for (const node of nodes) {
      expect(String(await node.command('CLUSTER', 'NODES')).match(/slave/g)).toHaveLength(2);
    }
    for (const replica of [sourceReplica, targetReplica]) {
      expect(await replica.command('INFO', 'replication')).toContain('master_link_status:up');
    }
  });
  const slot = Number(await source.command('CLUSTER', 'KEYSLOT', '{main}'));
  return { nodes, source, target, voter, sourceReplica, targetReplica, slot };
}

/** Begins to move a slot in the steps of `redis-cli --cluster reshard`. */
export async function beginMigration(slot: number, from: ClusterNode, to: ClusterNode) {
  await eventually(() => to.command('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from.id));
  await eventually(() => from.command('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to.id));
  const keys = async () => (await from.command('CLUSTER', 'GETKEYSINSLOT', slot, 9999)) as string[];
  const move = (key: string) => from.command('MIGRATE', '127.0.0.1', to.port, key, 0, 10_000);
  return {
    keys,
    move,
    async finish() {
      for (const key of await keys()) await move(key);
      for (const node of [to, from]) await node.command('CLUSTER', 'SETSLOT', slot, 'NODE', to.id);
    },
  };
}
