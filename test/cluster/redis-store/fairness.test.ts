import { MASTER, anEvent } from '../../support/events.js';
import { TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

let redis: Awaited<ReturnType<typeof privateRedis>>;
let site: ReturnType<typeof installation>;
let store: Awaited<ReturnType<typeof site.open>>;
beforeAll(async () => void (redis = await privateRedis()));
beforeEach(async () => {
  site = installation(redis.url);
  store = await site.open({ runsJobs: false });
});

test("a backlog that fills Redis leaves a small tenant's events and attempts alone", async () => {
  const of = (accountId: string) => ({ accountId, accountTree: [MASTER] });
  await append(store, [anEvent(of('small'))], [], { keepUnrouted: true });
  await store.history.append('attempts/small', ['kept'], 9, undefined, 'small');
  const lane = new TestLane(store);
  await lane.add(80, { ...of('stuck'), body: `{"n":0,"x":"${'x'.repeat(100_000)}"}` });
  expect(await store.info()).not.toHaveProperty('freeBytes');

  const count = async (accountId: string) =>
    (await store.events.list({ accountId, limit: 99 })).items.length;
  await redis.command('CONFIG', 'SET', 'maxmemory', '8mb');
  try {
    expect(await store.info()).toMatchObject({ freeBytes: 0 });
    await sweep(store);
    expect([await count('small'), await count('stuck')]).toEqual([1, 80]);
    await lane.deliver(await lane.claim());
    await sweep(store);
    expect([await count('small'), (await count('stuck')) < 60]).toEqual([1, true]);
    expect((await store.history.read('attempts/small', { limit: 9 })).items).toHaveLength(1);
    expect((await store.info()).freeBytes).toBeGreaterThan(0);
  } finally {
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
  }
});

test('an append passes a burst of other calls, but not the drop of its own lane', async () => {
  const [quiet, dropped] = [new TestLane(store), await new TestLane(store).add(1)];
  let done = 0;
  const burst = range(1, 5000).map(() => store.outbox.counts('other').then(() => done++));
  const again = [store.outbox.drop(dropped.name), dropped.add(1)];
  await quiet.add(1);
  expect(done).toBeLessThan(2500);
  await Promise.all([...burst, ...again]);
  expect(numbers(await dropped.claim())).toEqual([2]);
});

test('claims are given back when their large event cannot be read', async () => {
  const lane = await new TestLane(store).add(1, { body: `{"n":1,"x":"${'x'.repeat(50_000)}"}` });
  const other = new TestLane(await site.open({ runsJobs: false }), lane.name);
  await redis.command('ACL', 'SETUSER', 'default', '-hstrlen');
  try {
    await expect(lane.claim()).rejects.toThrow("can't run this command");
  } finally {
    await redis.command('ACL', 'SETUSER', 'default', '+hstrlen');
  }
  await eventually(async () => expect(numbers(await other.claim())).toEqual([1]));
});

test('documents that take several steps to read are of one revision', async () => {
  const { documents } = store;
  const all = (value: string) =>
    range(1, 1500).map((n) => ({ collection: 'c', id: `${n}`, value }));
  await documents.commit(0, all('1'));
  await documents.commit(1, all('2'));
  const readings = Promise.all([documents.changesSince(0), documents.changesSince(1)]);
  await documents.commit(2, all('3'));
  for (const { revision, documents: found } of await readings) {
    const values = new Set(found.map(({ value }) => value));
    expect([found.length, values]).toEqual([1500, new Set([`${revision}`])]);
  }
});

test('an event that is requeued again and again keeps a short note, with its dead letter', async () => {
  const lane = await new TestLane(store).add(1);
  await lane.deliver(await lane.claim());
  const [{ key }] = (await store.events.list({ limit: 1 })).items;
  await store.events.requeue(lane.name, Array<string>(2).fill(key));
  await lane.bury(await lane.claim(1));
  await store.events.requeue(lane.name, Array<string>(100).fill(key));
  await lane.deliver(await lane.claim());
  expect(await store.events.deliveries(key)).toMatchObject([{ state: 'dead' }]);
  expect(await redis.command('HSTRLEN', site.key(`notes:${key}`), lane.name)).toBeLessThan(500);
});
