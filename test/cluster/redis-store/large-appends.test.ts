import { NodeResources, Unavailable } from '#core';
import type { RedisStoreOptions, Store } from '#store';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

const quick = { nodeTimeoutMs: 600, runsJobs: false };
const LANES = range(1, 1000).map((n) => `lane${n}`);
/** Of one event for all of `LANES`. */
const PARTS = 4;

let redis: Awaited<ReturnType<typeof privateRedis>>;
let site: ReturnType<typeof installation>;
beforeAll(async () => void (redis = await privateRedis()));
beforeEach(() => void (site = installation(redis.url)));

const keys = (pattern: string) => redis.command('KEYS', site.key(pattern)) as Promise<string[]>;
const pending = async (store: Store) =>
  [...(await store.outbox.allCounts()).values()].reduce((sum, lane) => sum + lane.pending, 0);

/** Starts a wide append on a new node, and holds it after so many parts were staged or applied. */
async function heldAfter(writes: number, options?: Partial<RedisStoreOptions>) {
  const resources = new NodeResources();
  const budget = resources.budgets.store_writes;
  const during = budget.during.bind(budget);
  let release: (() => void) | undefined;
  let count = 0;
  budget.during = async <T>(...args: Parameters<typeof during<T>>) => {
    const result = await during(...args);
    if (++count === writes) await new Promise<void>((resolve) => (release = resolve));
    return result;
  };
  const store = await site.open({ ...quick, resources, ...options });
  const outcome = append(store, [anEvent()], LANES).catch((error: unknown) => error);
  await eventually(() => expect(release).toBeDefined());
  const resume = () => {
    release!();
    return outcome;
  };
  return { store, resume };
}

async function lostAfter(writes: number) {
  const proxy = await startTcpProxy(redis.url);
  const node = await heldAfter(writes, { url: proxy.url });
  proxy.mode = 'refuse';
  proxy.cut();
  return { ...node, proxy };
}

test('what a lost node had staged is discarded, and it cannot commit when it is back', async () => {
  const other = await site.open(quick);
  const lost = await lostAfter(PARTS);
  expect(await keys('staged:*:*')).toHaveLength(PARTS);
  await eventually(async () => expect(await keys('staged*')).toEqual([]));

  lost.proxy.mode = 'pass';
  await eventually(() => expect(lost.store.warnings.join()).toContain('joining again'));
  await eventually(async () => expect(await lost.store.leases.acquire('alive')).toBe(true));
  expect(await lost.resume()).toBeInstanceOf(Unavailable);
  expect([await pending(other), await keys('events')]).toEqual([0, []]);
});

test('an append that another node has begun to discard cannot be committed', async () => {
  const node = await heldAfter(PARTS);
  const [id] = (await redis.command('HKEYS', site.key('staged'))) as string[];
  await redis.command('HSET', site.key(`staged:${id}`), 'state', 'discarding');
  expect(await node.resume()).toBeInstanceOf(Unavailable);
  await eventually(async () => expect(await keys('staged*')).toEqual([]));
  expect(await pending(node.store)).toBe(0);
});

test('what a lost node had committed is finished once, by another node', async () => {
  const [other] = [await site.open(quick), await site.open(quick)];
  const lost = await lostAfter(PARTS + 1);
  await eventually(async () => expect(await keys('staged*')).toEqual([]));
  lost.proxy.mode = 'pass';
  expect(await lost.resume()).toEqual({ stale: false, duplicates: [] });
  expect(await pending(other)).toBe(LANES.length);
  expect(new Set(other.heard).size).toBe(LANES.length);
});

test('between its parts, an event outlasts retention and later events in its lanes', async () => {
  const node = await heldAfter(PARTS + 1);
  const { store } = node;
  const first = [...(await store.outbox.allCounts()).keys()];
  await Promise.all(first.map((lane) => store.outbox.drop(lane)));
  await sweep(store, { eventsBefore: Date.now() + HOUR });
  const last = await new TestLane(store, LANES.at(-1)).add(1, { body: '{"n":2}' });

  await node.resume();
  expect(await pending(store)).toBe(LANES.length - first.length + 1);
  expect(numbers(await last.claim())).toEqual([2, 1]);

  await Promise.all(LANES.map((lane) => store.outbox.drop(lane)));
  await sweep(store, { eventsBefore: Date.now() + HOUR });
  expect((await keys('*')).filter((key) => !/:(meta|node|bull)/.test(key))).toEqual([]);
  expect(await redis.command('HGET', site.key('meta'), 'eventBytes')).toBe('0');
});

test('a full Redis rejects what is not committed, and applies the rest once there is room', async () => {
  const [staging, committed] = [await heldAfter(1), await heldAfter(PARTS + 1)];
  await redis.command('CONFIG', 'SET', 'maxmemory', '1');
  const waiting = committed.resume();
  try {
    expect(String(await staging.resume())).toContain('Redis is full');
    await eventually(async () => expect(await redis.command('HLEN', site.key('staged'))).toBe(1));
    expect(await pending(committed.store)).toBeLessThan(LANES.length);
  } finally {
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
  }
  expect(await waiting).toEqual({ stale: false, duplicates: [] });
  expect(await pending(committed.store)).toBe(LANES.length);
});
