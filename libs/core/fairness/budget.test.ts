import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { FairBudget } from './budget.js';
import { FairScheduler } from './scheduler.js';
import { OPERATOR } from './tenant.js';
import { UsageMeter } from './usage.js';

function setUp(capacity = 1200, floor = 0) {
  const clock = new FakeClock();
  const usage = new UsageMeter();
  const scheduler = new FairScheduler(usage);
  const budget = new FairBudget('connections', capacity, { usage, clock, scheduler }, floor);
  const fill = (tenantId, more = {}) => {
    const held = [];
    for (let next; (next = budget.tryReserve({ tenantId, amount: 1, ...more }));) held.push(next);
    return held;
  };
  return { budget, clock, usage, fill };
}

test('a tenant alone gets half, the operator four fifths, and a newcomer always some', () => {
  expect(setUp().fill(OPERATOR)).toHaveLength(960);
  expect(setUp().fill('a', { most: 16 })).toHaveLength(16);
  const { fill } = setUp();
  expect([fill('a'), fill('b'), fill('c')].map(({ length }) => length)).toEqual([600, 300, 150]);
});

test('a tenant gets its floor after others have left nothing, up to half the capacity more', () => {
  const { budget, fill } = setUp(1200, 10);
  const sizes = Array.from({ length: 100 }, (_, n) => fill(`tenant${n}`).length);
  expect(sizes.slice(20, 23)).toEqual([10, 10, 10]);
  expect([sizes.at(-1), budget.used]).toEqual([0, 1800]);
});

test('tenants that keep asking end up with equal shares', async () => {
  const { budget, fill } = setUp();
  const held = { a: fill('a'), b: fill('b') };
  for (let round = 0; round < 10; round++) {
    for (const [tenantId, list] of Object.entries(held)) {
      for (const reservation of list.splice(0, 100)) reservation.release();
      for (let n = 0; n < 200; n++) budget.wait({ tenantId, amount: 1 }, (it) => list.push(it));
    }
    await nextTurn();
  }
  for (const { length } of Object.values(held)) expect(Math.abs(length - 400)).toBeLessThan(3);
});

test('a holder that has much leaves room for one of the same tenant that has nothing', () => {
  const { budget } = setUp();
  let held = 0;
  while (budget.tryReserve({ tenantId: 'a', amount: 1, held })) held++;
  expect(budget.tryReserve({ tenantId: 'a', amount: 50 })).toBeDefined();
});

test('an amount larger than the budget is had alone, and leaves room for others', () => {
  const { budget } = setUp();
  const huge = budget.tryReserve({ tenantId: 'a', amount: 5000 });
  expect(budget.tryReserve({ tenantId: 'a', amount: 5000 })).toBeUndefined();
  expect(budget.tryReserve({ tenantId: 'b', amount: 100 })).toBeDefined();
  huge.release();
  expect(budget.used).toBe(100);
});

test('a wait ends at its limits, is counted, and lets those behind it in', async () => {
  const { budget, clock, usage } = setUp();
  const limit = { ms: 100, count: 2, error: () => new RangeError('full') };
  const reserve = (amount, ms = 100) => budget.reserve({ tenantId: 'a', amount }, { ...limit, ms });
  reserve(400);
  const [large, small] = [reserve(400), reserve(1, 200)];
  await expect(reserve(1)).rejects.toThrow('full');
  clock.advance(100);
  await expect(large).rejects.toThrow('full');
  expect(await small).toMatchObject({ amount: 1 });
  expect(usage.read().get('a').total.rejected).toEqual({ connections: 2 });
  expect(clock.timerCount).toBe(0);
});

test('every request is granted in the end, within the capacity, and all comes back', async () => {
  const request = fc.record({
    tenantId: fc.constantFrom('a', 'b', OPERATOR),
    amount: fc.nat(2000),
  });
  const property = fc.asyncProperty(fc.array(request, { maxLength: 30 }), async (requests) => {
    const { budget } = setUp();
    const work = async () => {
      expect(budget.used).toBeLessThanOrEqual(budget.capacity);
      await nextTurn();
    };
    await Promise.all(requests.map((each) => budget.during(each, work)));
    expect([budget.used, budget.held.size, budget.waitingCount()]).toEqual([0, 0, 0]);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
