import { join } from 'node:path';
import { inspect } from 'node:util';
import { selfSigned } from '../../support/certificates.js';
import { TestLane, numbers } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

const refusalOf = (url: string) =>
  installation(url)
    .open()
    .then(() => 'opened', inspect);

test('TLS, a user and a database are taken from the URL', async () => {
  const config = ['user relay on >p@ss/word ~* &* +@all -config'];
  const redis = await privateRedis({ tls: await selfSigned(), password: 'other', config });
  const at = (credentials: string) => `rediss://${credentials}127.0.0.1:${redis.port}/2`;
  const ca = `?ca=${join(redis.dir, 'cert.pem')}`;
  const store = await installation(at('relay:p%40ss%2Fword@') + ca).open();
  let runs = 0;
  await store.jobs.every('job', 20, async () => void runs++);
  await eventually(() => expect(runs).toBeGreaterThan(1));
  expect(await redis.command('INFO', 'keyspace')).toMatch(/^# Keyspace\s+db2:\S+\s*$/);
  expect((await store.info()).warnings).toEqual([]);

  expect(await refusalOf(at(':other@'))).toMatch(/self.signed certificate/);
  expect(await refusalOf(at('') + ca)).toContain('needs a password');
  expect(await refusalOf(at(':other@').replace(/2$/, '99') + ca)).toContain('DB index');
  const wrong = await refusalOf(at(':hunter2@') + ca);
  expect(wrong).toContain('password is wrong');
  expect(wrong).not.toContain('hunter2');
});

test('a Redis that may lose data is warned of; newer data, or no Redis, is refused', async () => {
  const redis = await privateRedis({ config: ['appendonly no', 'maxmemory-policy allkeys-lru'] });
  const site = installation(redis.url);
  const store = await site.open({ runsJobs: false });
  expect((await store.info()).warnings).toEqual([
    expect.stringContaining('appendonly yes'),
    expect.stringContaining('allkeys-lru'),
  ]);
  await redis.command('HSET', site.key('meta'), 'format', 99);
  await expect(site.open()).rejects.toThrow('format 99, from a newer version');

  await redis.kill();
  await store.close();
  await expect(site.open()).rejects.toThrow(/^Cannot use Redis at 127.0.0.1:\d+: .*ECONNREFUSED/);
  expect(await refusalOf(`redis+sentinel://127.0.0.1:${redis.port}/main`)).toContain('no Sentinel');
});

test('a node follows Sentinel to a new master, with its claims', async () => {
  const master = await privateRedis({ password: 'data' });
  const replica = await privateRedis({
    password: 'data',
    config: [`replicaof 127.0.0.1 ${master.port}`, 'masterauth data'],
  });
  await eventually(async () => expect(await replica.command('INFO')).toContain('link_status:up'));
  const sentinel = await privateRedis({
    sentinel: true,
    password: 'watch',
    config: [
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel auth-pass main data',
      'sentinel down-after-milliseconds main 1000',
      'sentinel failover-timeout main 2000',
    ],
  });
  expect(await refusalOf(sentinel.url)).toContain('use redis+sentinel://');
  await expect(installation(replica.url).open()).rejects.toThrow('READONLY');

  const url = `redis+sentinel://:data@127.0.0.1:${sentinel.port}/main?sentinel_password=watch`;
  const store = await installation(url).open();
  const lane = await new TestLane(store).add(2);
  const claimed = await lane.claim(1);
  await store.cells.swap('copied', 0, 'yes');
  await eventually(async () => expect(await replica.command('KEYS', '*:cells')).toHaveLength(1));

  await master.kill();
  await eventually(() => lane.deliver(claimed));
  expect(numbers(await lane.claim())).toEqual([2]);
  let runs = 0;
  await store.jobs.every('job', 20, async () => void runs++);
  await eventually(() => expect(runs).toBeGreaterThan(2));
  expect(await lane.counts()).toMatchObject({ delivered: 1, pending: 1 });
});
