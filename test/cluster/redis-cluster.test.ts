import { join } from 'node:path';
import { randomId } from '#core';
import { QUICK, httpBackend, numberOf, range, sorted, statusBecomes } from '../support/backends.js';
import { selfSigned } from '../support/certificates.js';
import { edrWith } from '../support/cli.js';
import { startCluster } from '../support/cluster.js';
import { TestLane, numbers } from '../support/lanes.js';
import { startReceiver } from '../support/receiver.js';
import { documentedUser } from '../support/redis-acl.js';
import {
  beginMigration,
  clusterIsUp,
  clusterNode,
  startRedisCluster,
} from '../support/redis-cluster.js';
import { installation } from '../support/redis-nodes.js';
import { sharedRedisUrl } from '../support/redis.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const { nodes, source, target, voter, sourceReplica, targetReplica, slot } =
  await startRedisCluster([documentedUser('Redis Cluster', '`EDR_REDIS_MIN_REPLICAS`')]);
// The one node that the URL names has none of the data.
const url = `redis+cluster://edr:secret@127.0.0.1:${voter.port}`;
const [relay] = await startCluster(1, { EDR_REDIS_URL: url, EDR_REDIS_MIN_REPLICAS: '1' });

/** Every tenth event fails once, so that retries are waiting at any moment. */
const tried = new Set<number>();
const receiver = await startReceiver((request) => {
  const n = numberOf(request);
  return n % 10 > 0 || tried.size === tried.add(n).size ? 200 : 500;
});
const delivery = { ...QUICK, retry_schedule_ms: Array(10).fill(250), disable_disabler: true };
await eventually(() => relay.ok('GET', '/readyz'));
await relay.register(httpBackend('load', receiver.url, delivery));

let sent = 0;

/** Publishes before, during and after `fault`. Each event must then arrive, and be stored once. */
async function underLoad(fault: () => Promise<void>) {
  const statuses = new Set<number>();
  let isOver = false;
  const produce = async () => {
    while (!isOver) {
      const events = range(5, (sent += 5) - 5).map((n) => ({
        id: `event-${n}`,
        app_name: 'load',
        body: { n },
      }));
      await eventually(async () => {
        const { status } = await relay.call('POST', '/v2/events', events);
        statuses.add(status);
        expect(status).toBe(202);
      });
    }
  };
  const progress = (from = sent) => eventually(() => expect(sent).toBeGreaterThan(from + 50));
  const producers = Promise.all([produce(), produce()]);
  // If the fault fails, the producers do too, and theirs is not the error to show.
  producers.catch(() => undefined);
  try {
    await progress();
    await fault();
    await progress();
  } finally {
    isOver = true;
  }
  await producers;
  expect(sorted(statuses)).toEqual([202, 503]);
  await statusBecomes(relay, 'load', { matched: sent, delivered: sent });
  expect(sorted(new Set(receiver.accepted().map(numberOf)))).toEqual(range(sent));
}

const isUnready = () =>
  eventually(async () => expect((await relay.call('GET', '/readyz')).status).toBe(503));

test('a slot moves under load, key by key, and nothing is lost or half-written', () =>
  underLoad(async () => {
    const migration = await beginMigration(slot, source, target);
    // While the key that scripts are routed by stays, they could start and fail halfway.
    for (const key of await migration.keys()) {
      if (key.endsWith(':meta')) continue;
      await migration.move(key);
      await isUnready();
    }
    await migration.finish();
  }));

test('a master is killed under load, and nothing that was acknowledged is lost', () =>
  underLoad(async () => {
    await target.kill();
    await eventually(async () => expect(await targetReplica.command('ROLE')).toContain('master'));
    await isUnready();
    await target.start();
  }));

test('a failover during a migration leaves the node waiting until the slot is whole', () =>
  underLoad(async () => {
    await clusterIsUp(nodes);
    const interrupted = await beginMigration(slot, targetReplica, source);
    await interrupted.move((await interrupted.keys()).find((key) => key.endsWith(':events'))!);
    await target.command('CLUSTER', 'FAILOVER');
    await eventually(() => expect(relay.output).toMatch(/"level":"error".*slot \d+ is split/));
    await isUnready();
    // An importing node ignores gossip about the slot, and ends up with no owner for it.
    await eventually(async () => expect(await targetReplica.command('ROLE')).toContain('slave'));
    await eventually(() => source.command('CLUSTER', 'SETSLOT', slot, 'NODE', target.id));
    await clusterIsUp(nodes);
    await (await beginMigration(slot, target, source)).finish();
  }));

test('a backup restores into the cluster, where BullMQ runs jobs', async () => {
  const site = installation(url);
  const file = join(scratchDir(), `${randomId()}.gz`);
  await edrWith(relay.settings, { inProcess: true }).ok('backup', '--offline', file);
  const restoring = { ...relay.settings, EDR_REDIS_PREFIX: site.prefix };
  await edrWith(restoring, { inProcess: true }).ok('restore', file);
  expect(await sourceReplica.command('CLUSTER', 'GETKEYSINSLOT', slot, 9999)).toContain(
    site.key('documents'),
  );

  const store = await site.open();
  expect([...(await store.outbox.allCounts()).values()]).toMatchObject([{ delivered: sent }]);
  let runs = 0;
  await store.jobs.every('job', 20, async () => void runs++);
  // Without BullMQ there would be one run in two seconds.
  await eventually(() => expect(runs).toBeGreaterThan(15));
  for (const node of nodes) {
    expect(String(await node.command('ACL', 'LOG'))).not.toMatch(/,object,(?!info|memory)/);
  }
});

test('a cluster is reached by TLS, and a URL of the wrong kind is explained', async () => {
  const config = ['tls-cluster yes', 'cluster-require-full-coverage no'];
  const node = await clusterNode({ tls: await selfSigned(), password: 'word', config });
  await node.command('CLUSTER', 'ADDSLOTS', slot);
  await clusterIsUp([node]);
  const secure = `${node.url.replace(':', '+cluster:')}?ca=${join(node.dir, 'cert.pem')}`;
  const lane = await new TestLane(await installation(secure).open()).add(1);
  expect(numbers(await lane.claim())).toEqual([1]);

  const open = (other: string) => installation(other).open();
  await expect(open(secure.replace('word', 'wrong'))).rejects.toThrow('password is wrong');
  await expect(open(voter.url)).rejects.toThrow('use redis+cluster://');
  const single = (await sharedRedisUrl()).replace(':', '+cluster:');
  await expect(open(single)).rejects.toThrow('it is not a cluster');
});
