import type { Store } from '#store';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers, range, storedBytes } from '../../support/lanes.js';
import { eventually } from '../../support/wait.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

describeStores((create) => {
  let store: Store;
  let lane: TestLane;
  beforeAll(async () => void ({ store } = await create()));
  beforeEach(async () => void (lane = await new TestLane(store).add(5)));

  const ordered = { ordered: true };
  const later = () => Date.now() + HOUR;
  const probe = (inOrder: boolean) => store.outbox.claimProbe(lane.name, inOrder);

  test('claims go oldest first, never overlap, and say whether there is more', async () => {
    const request = { limit: 3, maxBytes: 1e6, ordered: false };
    const first = await store.outbox.claim(lane.name, request);
    const second = await store.outbox.claim(lane.name, request);
    expect([numbers(first.deliveries), first.more]).toEqual([[1, 2, 3], true]);
    expect([numbers(second.deliveries), second.more]).toEqual([[4, 5], false]);
    expect(first.deliveries[0].progress).toEqual({ tries: 0 });
    expect(await lane.counts()).toMatchObject({ pending: 5 });
    expect(await store.outbox.claim('none', request)).toEqual({ deliveries: [], more: false });
  });

  test('a claim keeps to its bytes, but always takes one', async () => {
    expect(numbers(await lane.claim(5, { maxBytes: storedBytes(1, 2) }))).toEqual([1, 2]);
    expect(numbers(await lane.claim(5, { maxBytes: 1 }))).toEqual([3]);
  });

  test.each([false, true])('a strict claim says what it needs, ordered: %s', async (inOrder) => {
    const claim = (maxBytes: number) =>
      store.outbox.claim(lane.name, { limit: 9, maxBytes, strict: true, ordered: inOrder });
    expect(await claim(1)).toMatchObject({ deliveries: [], neededBytes: storedBytes(1) });
    const { deliveries, neededBytes } = await claim(storedBytes(1, 2, 3) + 1);
    expect([numbers(deliveries), neededBytes]).toEqual([[1, 2, 3], undefined]);

    await lane.retry(deliveries, 1, { tries: 1, batch: 'b' });
    const whole = storedBytes(1, 2, 3);
    expect(await claim(whole - 1)).toMatchObject({ deliveries: [], neededBytes: whole });
    expect(numbers((await claim(whole)).deliveries)).toEqual([1, 2, 3]);
    await lane.claim();
    expect(await claim(1)).toEqual({ deliveries: [], more: false });
  });

  test('the claims and probes of many lanes share one copy of a large event', async () => {
    const lanes = range(1, 20).map(() => new TestLane(store));
    const large = () => anEvent({ body: `{"x":"${'é'.repeat(20_000)}"}` });
    const events = [large(), anEvent(), large()];
    await append(store, events, [lane.name, ...lanes.map(({ name }) => name)]);
    const claims = await Promise.all(lanes.map((each) => each.claim()));
    expect(claims[19].map(({ event }) => event)).toEqual(events);
    expect(new Set(claims.map(([first]) => first.event)).size).toBe(1);
    expect((await probe(false))[0].event).toBe(claims[0][2].event);
  });

  test('a released delivery returns to its place', async () => {
    const [, second] = await lane.claim(3);
    await lane.release([second]);
    expect(numbers(await lane.claim())).toEqual([2, 4, 5]);
  });

  test('due retries come first with their progress, and others wait until hastened', async () => {
    const [first, second, third] = await lane.claim(3);
    const progress = { tries: 2, firstFailedAt: 5, counted: true, lastError: 'no\n"😀"' };
    await lane.release([first]);
    await lane.retry([second], later());
    await lane.retry([third], Date.now() - 0.5, progress);

    const claimed = await lane.claim();
    expect(numbers(claimed)).toEqual([3, 1, 4, 5]);
    expect(claimed[0].progress).toEqual(progress);
    await store.outbox.hasten(lane.name);
    expect(numbers(await lane.claim())).toEqual([2]);
  });

  test('an ordered claim stops at the first retry that is not due', async () => {
    const [first, second, third] = await lane.claim(3);
    await lane.release([first]);
    await lane.retry([second], 0);
    await lane.retry([third], later());
    expect(numbers(await lane.claim(10, ordered))).toEqual([1, 2]);
    expect(await lane.claim(10, ordered)).toEqual([]);
    expect(numbers(await lane.claim(1))).toEqual([4]);
    await store.outbox.hasten(lane.name);
    expect(numbers(await lane.claim(10, ordered))).toEqual([3, 5]);
  });

  test.each([false, true])('a batch is claimed whole, ordered: %s', async (inOrder) => {
    const [first, ...batch] = await lane.claim(4);
    await lane.retry([first], 1);
    await lane.retry(batch, 2, { tries: 1, batch: 'b' });
    expect(numbers(await lane.claim(2, { ordered: inOrder }))).toEqual([1]);
    expect(numbers(await lane.claim(2, { ordered: inOrder }))).toEqual([2, 3, 4]);
  });

  test('a probe takes the newest untried, then the one tried longest ago', async () => {
    const [first, second, third] = await lane.claim(3);
    await lane.retry([second], later() + HOUR);
    await aMomentBetween();
    await lane.retry([first, third], later(), { tries: 1, batch: 'b' });
    for (const expected of [[5], [4], [2], [1, 3], []]) {
      expect(numbers(await probe(false))).toEqual(expected);
    }
    expect(await lane.claim()).toEqual([]);
  });

  test('an ordered probe takes the head, due or not, and nothing behind it', async () => {
    await lane.retry(await lane.claim(1), later());
    expect(numbers(await probe(true))).toEqual([1]);
    expect(await probe(true)).toEqual([]);
  });

  test('settling twice, or what is not claimed, changes nothing', async () => {
    const [first, second] = await lane.claim(2);
    await lane.release([second]);
    await Promise.all([lane.deliver([first, first]), lane.deliver([first])]);
    await lane.bury([first, second, { ...first, id: 'nonsense' }]);
    expect(await lane.counts()).toMatchObject({ matched: 5, delivered: 1, pending: 4, dead: 0 });
  });

  test('the age of a lane is that of its oldest pending delivery', async () => {
    const between = await aMomentBetween();
    await lane.add(1);
    const [first, ...rest] = await lane.claim(5);
    await lane.deliver(rest);
    await lane.retry([first], 0);
    expect((await lane.counts()).oldestPendingAt).toBeLessThan(between);
    await lane.bury(await lane.claim(1));
    expect((await lane.counts()).oldestPendingAt).toBeGreaterThan(between);
  });

  test('a dropped lane is gone, and late settlements do not touch its successor', async () => {
    await lane.add(1200);
    const [first, ...claimed] = await lane.claim(3);
    await lane.bury([first]);
    await store.outbox.drop(lane.name);
    await store.outbox.drop(lane.name);
    await lane.deliver(claimed);
    expect((await store.outbox.allCounts()).has(lane.name)).toBe(false);
    expect(await lane.dead()).toEqual([]);

    await lane.add(3);
    expect(numbers(await lane.claim())).toEqual([1206, 1207, 1208]);
    await lane.deliver(claimed);
    expect(await lane.counts()).toMatchObject({ matched: 3, pending: 3, dead: 0 });
  });

  test('hastening reaches every retry of a long lane', async () => {
    await lane.add(1200);
    await lane.retry(await lane.claim(), later());
    await store.outbox.hasten(lane.name);
    expect(numbers(await lane.claim()).sort((a, b) => a - b)).toEqual(range(1, 1205));
  });

  test('a listener hears of backlogs, appends, releases, replays and due retries', async () => {
    let heard = false;
    const cancel = store.outbox.onWork((lanes) => (heard ||= lanes.includes(lane.name)));
    const hearsOf = async (action: () => unknown) => {
      heard = false;
      await action();
      await eventually(() => expect(heard).toBe(true));
    };
    await hearsOf(() => undefined);
    await hearsOf(() => lane.add(1));
    const [first, second, third] = await lane.claim();
    await hearsOf(() => lane.release([first]));
    await lane.bury([second]);
    await hearsOf(() => store.deadLetters.replay(lane.name));
    await lane.claim();
    await hearsOf(() => lane.retry([third], Date.now() + 50));
    await eventually(async () => expect(numbers(await lane.claim())).toEqual([3]));
    cancel();
  });
});
