import { Conflict, silentLogger } from '#core';
import { Collection, Replica, Sealer, type Store } from '#store';
import { anEvent } from '../../support/events.js';
import { TestLane, append, numbers, range } from '../../support/lanes.js';
import { documentedSentinelUser, documentedUser } from '../../support/redis-acl.js';
import { installation } from '../../support/redis-nodes.js';
import type { RedisServer } from '../../support/redis-server.js';
import { privateRedis } from '../../support/redis.js';
import { SECRET_KEY } from '../../support/relay.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

const NOTES = new Collection<string>('notes');
const config = [documentedUser('`EDR_REDIS_MIN_REPLICAS`')];
const asUser = (url: string) => url.replace('//', '//edr:secret@');

async function masterAndReplica() {
  const master = await privateRedis({ config });
  const replica = await privateRedis({
    config: [...config, `replicaof 127.0.0.1 ${master.port}`],
  });
  await eventually(async () => expect(await replica.command('INFO')).toContain('link_status:up'));
  return { master, replica };
}

async function follow(store: Store) {
  const documents = await Replica.load(store.documents, new Sealer(SECRET_KEY), silentLogger);
  if (store.replicated) documents.waitForReplicas(store.replicated);
  const put = (id: string, value: string) => documents.update((it) => it.put(NOTES, id, value));
  const all = () => [...documents.all(NOTES).values()].map(({ value }) => value).sort();
  return { documents, put, all };
}

const countOfWaits = async (redis: RedisServer) =>
  Number(/cmdstat_wait:calls=(\d+)/.exec(String(await redis.command('INFO', 'all')))?.[1]);

test('nothing is acknowledged while the replica lacks it, and deliveries go on', async () => {
  const { master, replica } = await masterAndReplica();
  const site = installation(asUser(master.url));
  const store = await site.open({ minReplicas: 1 });
  const lane = await eventually(() => new TestLane(store).add(3));
  await lane.bury(await lane.claim(2));
  const [first, second] = await lane.dead();
  const [{ key }] = (await store.events.list({ limit: 1 })).items;

  const waitsBefore = await countOfWaits(master);
  await Promise.all(range(1, 100).map(() => new TestLane(store).add(1)));
  expect((await countOfWaits(master)) - waitsBefore).toBeLessThan(10);
  const { documents, put } = await follow(store);
  await put('a', 'one');

  await replica.freeze();
  const hasty = await site.open();
  const given = [anEvent({ id: 'given' })];
  const anyRevision = { revision: undefined };
  await append(hasty, given, ['other'], anyRevision);
  const many = range(1, 3000).map(() => anEvent());
  const writes = [
    append(store, [anEvent()], ['other'], anyRevision),
    append(store, many, ['other'], anyRevision),
    append(store, given, ['other'], anyRevision),
    put('b', 'two'),
    documents.update(() => 'no change'),
    documents.update(() => Promise.reject(new Conflict('it exists already'))),
    store.deadLetters.replay(lane.name, [first.id]),
    store.deadLetters.discard(lane.name, [second.id]),
    store.deadLetters.skip('other', 'by hand'),
    store.events.requeue('other', [key]),
    store.checkWritable(),
  ];
  let ended = 0;
  const outcomes = Promise.all(
    writes.map((write) => write.then(() => 'acknowledged', String).finally(() => ended++)),
  );
  await eventually(async () => expect(await master.command('CLIENT', 'LIST')).toMatch(/cmd=wait/));
  await lane.deliver(await lane.claim(1));
  await documents.sync();
  expect(ended).toBe(0);
  const rejection = 'Unavailable: EDR_REDIS_MIN_REPLICAS is 1, but 0 replicas confirmed';
  expect(await outcomes).toEqual(writes.map(() => expect.stringContaining(rejection)));

  await expect(append(store, [anEvent()], ['late'], anyRevision)).rejects.toThrow('MIN_REPLICAS');
  expect(await store.outbox.counts('late')).toMatchObject({ matched: 0 });
  await append(store, [anEvent()], ['own'], { ...anyRevision, isOwn: true });
  expect((await store.info()).warnings).toContainEqual(expect.stringContaining('MIN_REPLICAS'));

  await replica.thaw();
  await eventually(() => store.checkWritable());
  expect(await append(store, given, ['other'], anyRevision)).toMatchObject({ duplicates: [0] });
  expect(store.warnings).toEqual([expect.stringContaining('too few Redis replicas')]);
});

test('a write is not confirmed by the replicas of another master', async () => {
  const [lone, { master }] = await Promise.all([privateRedis({ config }), masterAndReplica()]);
  const proxy = await startTcpProxy(lone.url);
  const store = await installation(asUser(proxy.url)).open({ minReplicas: 1, runsJobs: false });

  // The write reaches one server, and all that follows it reaches the other.
  const moved = store.replicated!(async () => {
    await store.cells.swap('lost', 0, 'yes');
    proxy.targetPort = master.port;
    proxy.cut();
    await eventually(() => store.checkWritable());
  });
  await expect(moved).rejects.toThrow('the connection to Redis was lost meanwhile');

  // Now the connection that waits is the only one to move.
  proxy.targetPort = lone.port;
  const clients = String(await master.command('CLIENT', 'LIST'));
  await master.command('CLIENT', 'KILL', 'ID', /id=(\d+) .*cmd=wait/.exec(clients)![1]);
  await eventually(() => expect(store.checkWritable()).rejects.toThrow('different masters'));
});

test('after a failover, nodes drop a lost change although its revision is used again', async () => {
  const { master, replica } = await masterAndReplica();
  const proxy = await startTcpProxy(master.url);
  const site = installation(asUser(proxy.url));
  const store = await site.open({ runsJobs: false });
  const ahead = await follow(store);
  await ahead.put('a', 'kept');
  await eventually(async () =>
    expect(await replica.command('HGET', site.key('meta'), 'revision')).toBe('1'),
  );
  await replica.command('REPLICAOF', 'NO', 'ONE');
  await ahead.put('b', 'lost');
  const other = await follow(await site.open({ url: asUser(replica.url), runsJobs: false }));
  await other.put('c', 'new');
  expect([ahead.documents.revision, other.documents.revision]).toEqual([2, 2]);

  proxy.targetPort = replica.port;
  proxy.cut();
  const routedByLost = () => append(store, [anEvent()], ['lane'], { revision: 2 });
  await eventually(() => expect(store.warnings).toContain('lost the connection to Redis'));
  expect(await eventually(routedByLost)).toEqual({ stale: true });
  await eventually(() => expect(ahead.all()).toEqual(['kept', 'new']));
  expect(await routedByLost()).toEqual({ stale: true });
  await ahead.put('d', 'next');
  await eventually(() => expect(other.all()).toEqual(['kept', 'new', 'next']));
});

test('under Sentinel, what was acknowledged is on the new master', async () => {
  const { master, replica } = await masterAndReplica();
  const sentinel = await privateRedis({
    sentinel: true,
    config: [`sentinel monitor main 127.0.0.1 ${master.port} 1`, documentedSentinelUser()],
  });
  const credentials = 'sentinel_username=edr&sentinel_password=secret';
  const url = `redis+sentinel://edr:secret@127.0.0.1:${sentinel.port}/main?${credentials}`;
  const store = await installation(url).open({ minReplicas: 1, runsJobs: false });
  const lane = await eventually(() => new TestLane(store).add(2));

  // The old master goes on taking writes, so only Sentinel's message moves the node.
  await eventually(() => sentinel.command('SENTINEL', 'FAILOVER', 'main'));
  await eventually(() => expect(store.warnings).toContain('lost the connection to Redis'));
  await master.command('REPLICAOF', '127.0.0.1', replica.port);
  await eventually(() => store.checkWritable());
  await lane.add(1);
  expect(numbers(await lane.claim())).toEqual([1, 2, 3]);
  for (const server of [sentinel, replica]) {
    expect(String(await server.command('ACL', 'LOG'))).not.toMatch(/,object,(?!info|memory)/);
  }
});
