import { RateLimited, TooLarge, silentLogger } from '#core';
import { openSqliteStore } from '#store';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { eventually } from '../../../test/support/wait.js';
import { PublishLimits } from './publish-limits.js';

const TREES = { m: [], a: ['m'], b: ['m'], a1: ['m', 'a'], a2: ['m', 'a'] };

/** Two nodes' limiters on one store, at the start of a second. */
async function setUp(own, fallback?) {
  const storeClock = new FakeClock();
  const store = await openSqliteStore({
    dataDir: scratchDir(),
    clock: storeClock,
    logger: silentLogger,
  });
  cleanUpLater(() => store.close());
  const clock = new FakeClock(1_000_000);
  const accounts = { masterId: 'm', ancestors: (id) => TREES[id], publishLimit: (id) => own[id] };
  const parts = { accounts, counters: store.counters, defaultLimit: () => fallback, clock };
  return { clock, one: new PublishLimits(parts), two: new PublishLimits(parts) };
}

test('a producer is slowed into the next second, and then refused', async () => {
  const { clock, one, two } = await setUp({ a: 10 });
  await one.take('a1', 10);
  const slowed = two.take('a2', 10);
  await eventually(() => expect(clock.timerCount).toBe(1));
  await expect(one.take('a', 1)).rejects.toThrow(RateLimited);
  clock.advance(1000);
  await slowed;
  clock.advance(1000);
  await expect(one.take('a', 10)).resolves.toBeUndefined();
});

test('what does not fit uses up nothing, under any limit', async () => {
  const { clock, one } = await setUp({ a: 10, a1: 5 });
  await one.take('a2', 8);
  const slowed = one.take('a1', 5);
  await eventually(() => expect(clock.timerCount).toBe(1));
  await expect(one.take('a1', 2)).resolves.toBeUndefined();
  clock.advance(1000);
  await slowed;
});

test("the default binds each tenant's subtree, unless it has its own limit", async () => {
  const { one } = await setUp({ a: 100 }, 3);
  await expect(one.take('b', 4)).rejects.toThrow(TooLarge);
  await expect(one.take('a1', 50)).resolves.toBeUndefined();
  expect(one.take('m', 1000)).toBeUndefined();
});

test('with no limit there is nothing to wait for', async () => {
  const { one } = await setUp({ b: 1 });
  expect(one.take('a1', 1000)).toBeUndefined();
});
