import { runToEnd } from '#core';
import { planShedding } from './shedding-plan.js';

const NOW = 1_000_000;

const pending = (count, bytes, ageMs) => ({
  pending: count,
  dead: 0,
  bytes: count * bytes,
  oldestPendingAt: NOW - ageMs,
});

const plan = (lanes, excess) => runToEnd(planShedding(Object.entries(lanes), excess, NOW));

test('a lane loses nothing while another has enough that is older', () => {
  const lanes = { young: pending(1000, 100, 1000), old: pending(1000, 100, 10_000) };
  expect(plan(lanes, 50_000)).toMatchObject([{ key: 'old', from: 'pending', bytes: 50_000 }]);
});

test('lanes of one age lose alike, each in one cut however large', () => {
  const lanes = { a: pending(1e6, 1024, 1024), b: pending(1e6, 1024, 1024) };
  expect(plan(lanes, 1024e6).map(({ bytes }) => bytes)).toEqual([512e6, 512e6]);
});

test('a small excess does not cost every lane a large delivery', () => {
  const lanes = Array.from({ length: 10_000 }, () => pending(1, 1e6, 1000));
  expect(plan(lanes, 2.5e6)).toHaveLength(3);
});

test('dead letters go first, though deliveries are older', () => {
  const dying = { pending: 0, dead: 1, bytes: 100, oldestDeadAt: NOW };
  expect(plan({ old: pending(9, 100, 9000), dying }, 500)).toMatchObject([
    { key: 'dying', from: 'dead' },
  ]);
});
