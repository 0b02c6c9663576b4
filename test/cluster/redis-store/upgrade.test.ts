import { recordOf } from '../../../libs/store/redis/records.js';
import { MASTER, anEvent } from '../../support/events.js';
import { HOUR, numbers, range, sweep } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';

let redis: Awaited<ReturnType<typeof privateRedis>>;
let site: ReturnType<typeof installation>;
beforeAll(async () => void (redis = await privateRedis()));
beforeEach(() => void (site = installation(redis.url)));

const write = (command: string, key: string, ...args: (string | number)[]) =>
  redis.command(command, site.key(key), ...args);

test('two nodes upgrade at once, and each event is indexed and counted once', async () => {
  const lanes = range(1, 50).map((n) => `lane${n}`);
  const start = (Date.now() - HOUR) * 1000;
  const serials = range(1, 1500).map((n) => start + n);
  const records = serials.map((_, at) => {
    const fields = { id: `${at}`, accountId: 'sub', accountTree: [MASTER, 'top'] };
    return recordOf(anEvent({ ...fields, body: `{"n":${at + 1}}` }), JSON.stringify(lanes));
  });
  await write('HSET', 'meta', 'format', 1, 'eventBytes', 12_345, 'swept', serials[9]);
  await write('HSET', 'events', ...serials.flatMap((serial, at) => [serial, records[at]]));
  for (const index of ['log', 'account:sub']) {
    await write('ZADD', index, ...serials.flatMap((serial) => [serial, serial]));
  }
  for (const lane of ['lane1', 'lane2']) await write('HSET', `lane:counts:${lane}`, 'born', 1);
  const note = { lane2: { born: '1', positions: {}, discarded: true } };
  await write('HSET', 'notes', serials[0], JSON.stringify(note));

  const [store] = await Promise.all(range(1, 2).map(() => site.open({ runsJobs: false })));
  const query = { accountId: 'top', includeDescendants: true, oldestFirst: true, limit: 9999 };
  expect(numbers((await store.events.list(query)).items)).toEqual(range(1, 1500));
  expect(await store.events.deliveries(`${serials[0]}`)).toEqual([
    { lane: 'lane1', state: 'delivered' },
    { lane: 'lane2', state: 'discarded' },
  ]);
  expect([await write('HLEN', 'routes'), await write('LLEN', 'tenant:events:top')]).toEqual([
    1, 1500,
  ]);

  await sweep(store, { eventsBefore: Date.now() });
  expect(await write('HMGET', 'meta', 'format', 'eventBytes')).toEqual(['2', '0']);
  for (const key of ['events', 'below:top', 'routes', 'notes', `notes:${serials[0]}`]) {
    expect([key, await write('EXISTS', key)]).toEqual([key, 0]);
  }
});

test('no upgrade begins while a node of the older format may be alive', async () => {
  const old = await site.open({ nodeName: 'old', runsJobs: false });
  await write('HSET', 'meta', 'format', 1);
  for (const nodeName of ['new', 'old']) {
    await expect(site.open({ nodeName })).rejects.toThrow('still using it (old); stop them all');
  }
  await old.close();

  // As a killed node leaves it: not connected, and not yet past its deadline.
  await write('ZADD', 'nodes', Date.now() + HOUR, 'killed', 1, 'long-gone');
  await write('HSET', 'node:killed', 'name', 'old');
  await expect(site.open({ nodeName: 'new' })).rejects.toThrow('still using it (old)');
  expect(await write('HGET', 'meta', 'format')).toBe('1');
  await site.open({ nodeName: 'old', runsJobs: false });
  expect(await write('HGET', 'meta', 'format')).toBe('2');
});
