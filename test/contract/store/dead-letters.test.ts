import { InvalidData } from '#core';
import type { Store } from '#store';
import { HOUR, TestLane, numbers, range, storedBytes } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

const ONE = storedBytes(1);

describeStores((create) => {
  let store: Store;
  let lane: TestLane;
  beforeAll(async () => void ({ store } = await create()));
  beforeEach(async () => void (lane = await new TestLane(store).add(5)));

  test('they are listed in pages, the last to die first', async () => {
    const [first, ...rest] = await lane.claim();
    await lane.bury(rest);
    const between = await aMomentBetween();
    await lane.bury([first], { tries: 3, lastError: 'refused' });

    const page = await store.deadLetters.list(lane.name, { limit: 3 });
    const last = await store.deadLetters.list(lane.name, { limit: 2, startKey: page.nextKey });
    expect(numbers([...page.items, ...last.items])).toEqual([1, 5, 4, 3, 2]);
    expect(last.nextKey).toBeUndefined();
    expect(page.items[0].progress).toEqual({ tries: 3, lastError: 'refused' });
    expect(page.items[0].diedAt).toBeGreaterThan(between);
    await expect(store.deadLetters.list(lane.name, { limit: 1, startKey: 'x' })).rejects.toThrow(
      InvalidData,
    );
  });

  test('a replay queues them at the end, in their old order, with no tries used', async () => {
    await lane.bury((await lane.claim(3)).reverse());
    const ids = (await lane.dead())
      .filter((letter) => numbers([letter])[0] !== 2)
      .map(({ id }) => id);
    expect(await store.deadLetters.replay(lane.name, [])).toBe(0);
    expect(await store.deadLetters.replay(lane.name, [...ids, ...ids, 'nonsense'])).toBe(2);

    const claimed = await lane.claim();
    expect(numbers(claimed)).toEqual([4, 5, 1, 3]);
    expect(claimed[3].progress).toEqual({ tries: 0 });
    expect(await lane.counts()).toMatchObject({ matched: 5, pending: 4, dead: 1, bytes: 5 * ONE });
  });

  test("discarding counts them, and leaves other lanes' alone", async () => {
    const other = await new TestLane(store).add(1);
    await lane.bury(await lane.claim(3));
    const [{ id }] = await lane.dead();
    expect(await store.deadLetters.discard(other.name, [id])).toBe(0);
    expect(await store.deadLetters.discard(lane.name, [id])).toBe(1);
    expect(await store.deadLetters.discard(lane.name)).toBe(2);
    expect(await lane.counts()).toMatchObject({
      pending: 2,
      dead: 0,
      discarded: 3,
      bytes: 2 * ONE,
    });
  });

  test('a lane over its size loses its oldest unclaimed deliveries', async () => {
    const [, second] = await lane.claim(2);
    await lane.retry([second], Date.now() + HOUR, { tries: 4 });
    const expire = () =>
      store.deadLetters.expire(lane.name, { maxPending: 3, queuedBefore: 0 }, 'full');
    expect([await expire(), await expire()]).toEqual([2, 0]);
    expect((await lane.dead()).map(({ progress }) => progress)).toEqual([
      { tries: 0, lastError: 'full' },
      { tries: 4, lastError: 'full' },
    ]);
    expect(numbers(await lane.claim())).toEqual([4, 5]);
  });

  test('age counts from joining the lane, so a replay is young', async () => {
    await lane.bury(await lane.claim(1));
    const queuedBefore = await aMomentBetween();
    await store.deadLetters.replay(lane.name);
    expect(await store.deadLetters.expire(lane.name, { maxPending: 99, queuedBefore }, 'old')).toBe(
      4,
    );
    expect(numbers(await lane.claim())).toEqual([1]);
  });

  test('skipping takes the head unless it is claimed', async () => {
    const head = await lane.claim(1);
    expect(await store.deadLetters.skip(lane.name, 'skipped')).toBeUndefined();
    await lane.retry(head, Date.now() + HOUR);
    const skipped = await store.deadLetters.skip(lane.name, 'skipped');
    expect(skipped).toMatchObject({ event: head[0].event, progress: { lastError: 'skipped' } });
    expect(await lane.dead()).toEqual([skipped]);
    expect(numbers(await lane.claim(1, { ordered: true }))).toEqual([2]);
  });

  test('shedding discards the oldest of one kind until the bytes are free', async () => {
    await lane.bury((await lane.claim(3)).slice(0, 2));
    expect(await store.deadLetters.shed(lane.name, ONE, 'dead')).toBe(1);
    expect(numbers(await lane.dead())).toEqual([2]);
    expect(await store.deadLetters.shed(lane.name, 9 * ONE, 'dead')).toBe(1);
    expect(await store.deadLetters.shed(lane.name, 1, 'pending')).toBe(1);
    expect(numbers(await lane.claim())).toEqual([5]);
    expect(await lane.counts()).toMatchObject({
      pending: 2,
      dead: 0,
      discarded: 3,
      bytes: 2 * ONE,
    });
  });

  test('long jobs reach every delivery', async () => {
    const { deadLetters } = store;
    const expire = () => deadLetters.expire(lane.name, { maxPending: 0, queuedBefore: 0 }, 'full');
    await lane.add(2395);
    expect(await expire()).toBe(2400);
    expect(await deadLetters.replay(lane.name)).toBe(2400);
    const claimed = await lane.claim();
    expect(numbers(claimed)).toEqual(range(1, 2400));
    await lane.bury(claimed);
    expect(
      await deadLetters.replay(
        lane.name,
        (await lane.dead()).slice(0, 1200).map(({ id }) => id),
      ),
    ).toBe(1200);
    expect(await deadLetters.discard(lane.name)).toBe(1200);
    expect(await deadLetters.shed(lane.name, 1e9, 'pending')).toBe(1200);
    expect(await lane.counts()).toMatchObject({ matched: 2400, discarded: 2400, bytes: 0 });
  });
});
