import { Unavailable } from '#core';
import { HOUR, TestLane, numbers, range, sweep } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

const refused = { status: 'rejected', reason: expect.any(Unavailable) };

test.each([
  ['killed', 'kill', 'start'],
  ['frozen', 'freeze', 'thaw'],
] as const)('with Redis %s, calls fail, and then all resumes as it was', async (_, harm, mend) => {
  const redis = await privateRedis();
  const site = installation(redis.url);
  const [a, b] = [
    await site.open({ nodeTimeoutMs: 2000 }),
    await site.open({ nodeTimeoutMs: 2000 }),
  ];
  const lane = await new TestLane(a).add(2);
  const claimed = await lane.claim(1);
  await a.leases.acquire('l');
  const resynced = new Set();
  a.documents.onChange(() => resynced.add('documents'));
  a.cells.onChange((key) => resynced.add(key));

  await redis[harm]();
  const calls = range(1, 5).flatMap(() => [new TestLane(a).add(1), lane.claim(), a.info()]);
  expect(await Promise.allSettled(calls)).toEqual(calls.map(() => refused));
  expect(a.leases.holds('l')).toBe(false);
  a.heard.length = 0;

  await redis[mend]();
  await eventually(() => expect(resynced).toEqual(new Set(['documents', undefined])));
  await eventually(() => expect(a.heard).toContain(lane.name));
  expect(a.leases.holds('l')).toBe(true);
  expect(numbers(await eventually(() => new TestLane(b, lane.name).claim()))).toEqual([2]);
  await lane.deliver(claimed);
  expect(await lane.counts()).toMatchObject({ delivered: 1, pending: 1 });
  expect(a.warnings).toEqual(['lost the connection to Redis']);
});

test('a full Redis refuses whole appends, drains, and takes events again', async () => {
  const redis = await privateRedis({ config: ['maxmemory 8mb'] });
  const site = installation(redis.url);
  const store = await site.open();
  const lane = new TestLane(store);
  const fields = { body: `{"x":"${'x'.repeat(10_000)}"}` };
  let accepted = 0;
  const fill = async () => {
    for (; accepted < 2000; accepted += 10) await lane.add(10, fields);
  };
  await expect(fill()).rejects.toThrow('Redis is full');
  await redis.command('CONFIG', 'SET', 'maxmemory', '5mb');
  await expect(store.checkWritable()).rejects.toThrow(Unavailable);
  expect(await lane.counts()).toMatchObject({ matched: accepted, pending: accepted });

  const late = await site.open();
  await late.jobs.every('retention', 50, async () => void (await sweep(late)));
  await lane.retry(await lane.claim(), Date.now() + 300);
  store.heard.length = 0;
  await eventually(() => expect(store.heard).toContain(lane.name));
  await lane.deliver(await lane.claim());
  expect(await lane.counts()).toMatchObject({ delivered: accepted });
  await eventually(() => lane.add(1));
  expect([...store.warnings, ...late.warnings]).toEqual([]);
});

test('a dropped lane and its events leave no keys behind', async () => {
  const redis = await privateRedis();
  const site = installation(redis.url);
  const store = await site.open({ runsJobs: false });
  const lane = await new TestLane(store).add(5);
  await lane.add(1, { id: 'given' });
  const [first, second, third, fourth] = await lane.claim(5);
  await lane.bury([first, second]);
  await lane.retry([third], 1, { tries: 1, batch: 'b' });
  await lane.release([fourth]);
  await store.outbox.claimProbe(lane.name, false);
  await store.deadLetters.shed(lane.name, 1, 'dead');
  await store.outbox.drop(lane.name);
  await sweep(store, { eventsBefore: Date.now() + HOUR, idsBefore: Date.now() + HOUR });
  await store.close();
  const keys = (await redis.command('KEYS', '*')) as string[];
  expect(keys.filter((key) => !key.startsWith(site.key('bull')))).toEqual([site.key('meta')]);
  expect(await redis.command('HGET', site.key('meta'), 'eventBytes')).toBe('0');
});
