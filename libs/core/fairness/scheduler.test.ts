import { setImmediate as nextTurn } from 'node:timers/promises';
import { FairScheduler } from './scheduler.js';
import { UsageMeter } from './usage.js';

/** Time passes only as steps say that it does. */
function setUp() {
  const time = { now: 0 };
  const usage = new UsageMeter(() => time.now);
  const scheduler = new FairScheduler(usage, () => time.now);
  const log = [];
  function* work(name, ms) {
    for (let step = 0; step < ms; step++) {
      time.now++;
      log.push(name);
      yield;
    }
    return name;
  }
  return { scheduler, usage, time, log, work };
}

test('small work runs at once, and throws at once', () => {
  const { scheduler, work } = setUp();
  expect(scheduler.run('a', work('small', 1))).toBe('small');
  expect(() => scheduler.call('a', () => JSON.parse('{'))).toThrow(SyntaxError);
});

test('long work leaves the event loop every slice, and rejects with its error', async () => {
  const { scheduler, log, work } = setUp();
  const running = scheduler.run(
    'a',
    (function* () {
      yield* work('a', 100);
      throw new RangeError('late');
    })(),
  );
  const ended = expect(running).rejects.toThrow(RangeError);
  for (let before = 0; log.length < 100; before = log.length, await nextTurn()) {
    expect(log.length - before).toBeLessThanOrEqual(10);
  }
  await ended;
});

test('many small jobs of one tenant do not add up to a long turn', async () => {
  const { scheduler, log, work } = setUp();
  const jobs = Array.from({ length: 500 }, () => scheduler.run('a', work('a', 1)));
  expect(log).toHaveLength(20);
  await scheduler.run('b', work('b', 1));
  expect(log.indexOf('b')).toBe(20);
  await Promise.all(jobs);
  expect(log).toHaveLength(501);
});

test('tenants get equal time, however many jobs each has', async () => {
  const { scheduler, usage, log, work } = setUp();
  const many = Array.from({ length: 50 }, () => scheduler.run('many', work('many', 20)));
  await scheduler.run('one', work('one', 100));
  expect(Math.abs(log.filter((name) => name === 'many').length - 100)).toBeLessThanOrEqual(30);
  await Promise.all(many);
  expect(usage.read().get('many').total.cpuMs).toBe(1000);
  expect(usage.read().get('one').total.waitedMs.cpu).toBeGreaterThan(80);
});

test('only a few jobs of a tenant have begun at any time', async () => {
  const { scheduler, work } = setUp();
  let [open, most] = [0, 0];
  function* job() {
    most = Math.max(most, ++open);
    yield* work('a', 10);
    open--;
  }
  await Promise.all(Array.from({ length: 100 }, () => scheduler.run('a', job())));
  expect(most).toBe(10);
});

test("a light tenant's small work is not queued behind its own long job", async () => {
  const { scheduler, work } = setUp();
  const long = [scheduler.run('heavy', work('heavy', 500)), scheduler.run('a', work('long', 5))];
  scheduler.charge('heavy', 10);
  expect(scheduler.run('a', work('small', 1))).toBe('small');
  await Promise.all(long);
});

test('the pace falls while callbacks keep several tenants waiting, and then recovers', async () => {
  const { scheduler, time } = setUp();
  const paceAfterTurns = async (tenantIds, callbacksMs) => {
    for (let turn = 0; turn < 8; turn++) {
      for (const tenantId of tenantIds) scheduler.charge(tenantId, 10);
      time.now += callbacksMs;
      await nextTurn();
    }
    return scheduler.pace;
  };
  expect(await paceAfterTurns(['a'], 50)).toBe(1);
  expect(await paceAfterTurns(['a', 'b'], 50)).toBe(1 / 8);
  expect(await paceAfterTurns(['a', 'b'], 1)).toBe(1);
});

test('waiting connections get turns of their own, but cannot stop the slices', async () => {
  const { scheduler, time, log, work } = setUp();
  const running = scheduler.run('a', work('a', 100));
  await nextTurn();
  let accepted = 0;
  for (; log.length < 100; accepted++, time.now++) {
    scheduler.noteAccept();
    await nextTurn();
  }
  expect(Math.round(accepted / 30)).toBe(9);
  await running;
});

test('recent use is that of the last minute at most, and an idle tenant is forgotten', () => {
  const { usage, time } = setUp();
  usage.addCpu('idle', 1);
  for (; time.now < 100_000; time.now += 1000) usage.addCpu('busy', 10);
  const { total, recent } = usage.read().get('busy');
  expect([total.cpuMs, recent.cpuMs, usage.recentMs]).toEqual([1000, 400, 40_000]);
  expect(usage.read().has('idle')).toBe(false);
});
