import { NodeResources, silentLogger } from '#core';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { AccountStats } from './account-stats.js';
import { DAY_MS, HOUR_MS } from './series.js';

function setUp() {
  const stored = new Map();
  const state = { isAway: false, createdAt: 1 };
  const cells = {
    list: async () => stored,
    onChange: () => () => {},
    read: async (key) => stored.get(key),
    remove: async (key) => void stored.delete(key),
    async swap(key, version, value) {
      if (state.isAway) throw new Error('away');
      if ((stored.get(key)?.version ?? 0) !== version) return false;
      return Boolean(stored.set(key, { value, version: version + 1 }));
    },
  };
  const clock = new FakeClock();
  const accounts = { ancestors: () => [] };
  const createdAt = () => state.createdAt;
  const node = () =>
    new AccountStats({
      cells,
      accounts,
      createdAt,
      resources: new NodeResources(),
      clock,
      logger: silentLogger,
    });
  return { stored, state, clock, node, stats: node() };
}

test('nodes that save at once add up, and percentiles come from the sum', async () => {
  const { clock, node, stats } = setUp();
  const other = node();
  for (let n = 0; n < 90; n++) stats.tally('a', clock.now()).latency.observe(8);
  for (let n = 0; n < 10; n++) other.tally('a', clock.now()).latency.observe(900);
  await Promise.all([stats.save(), other.save()]);
  expect((await stats.read('a', {})).totals).toMatchObject({
    delivered: 100,
    latency_ms: { mean: 97, p50: 8, p95: 750, p99: 950 },
  });
});

test('months of counts take a fixed number of cells, which go with the account', async () => {
  const { stored, state, clock, stats } = setUp();
  for (let hour = 0; hour < 70 * 24; hour++) {
    await clock.advance(HOUR_MS);
    stats.tally('a', clock.now()).published++;
    await stats.save();
  }
  expect(stored.size).toBe(26 + 32);
  const { points } = await stats.read('a', { since: clock.now() - 60 * DAY_MS, step: '1d' });
  expect(points.slice(0, -1).map(({ published }) => published)).toEqual([
    ...Array(29).fill(0),
    ...Array(31).fill(24),
  ]);
  state.createdAt = undefined;
  await stats.forget('a');
  expect(stored.size).toBe(0);
});

test('counts outlast an outage of the store, but not their account', async () => {
  const { state, clock, stats } = setUp();
  state.isAway = true;
  stats.tally('a', clock.now()).published++;
  await stats.save();
  state.isAway = false;
  expect((await stats.read('a', {})).totals.published).toBe(1);
  state.createdAt++;
  expect((await stats.read('a', {})).totals.published).toBe(0);
});

test("reading an account's counts does not wait for those of others to be saved", async () => {
  const { stored, clock, stats } = setUp();
  for (let n = 0; n < 300; n++) stats.tally(`a${n}`, clock.now()).published++;
  expect((await stats.read('a7', {})).totals.published).toBe(1);
  expect(stored.size).toBe(2);
  await stats.stop();
  expect(stored.size).toBe(600);
});
