import { InvalidData, randomId } from '#core';
import type { EventQuery, Store } from '#store';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

describeStores((create) => {
  let store: Store;
  let early: number;
  let late: number;
  beforeAll(async () => {
    ({ store } = await create());
    const lane = new TestLane(store);
    const round = async () => {
      for (const accountId of ['a', 'b', 'c']) await lane.add(1, { accountId });
      return aMomentBetween();
    };
    early = await round();
    late = await round();
    await round();
  });

  const withId = async (id) => (await store.events.list({ id, limit: 10 })).items;

  async function listAll(query: Partial<EventQuery>): Promise<number[]> {
    const { items, nextKey } = await store.events.list({ limit: 2, ...query });
    return [...numbers(items), ...(nextKey ? await listAll({ ...query, startKey: nextKey }) : [])];
  }

  test('listings select an account and go in either direction', async () => {
    expect(await listAll({ until: late })).toEqual([6, 5, 4, 3, 2, 1]);
    expect(await listAll({ accountId: 'a' })).toEqual([7, 4, 1]);
    expect(await listAll({ accountId: 'c', oldestFirst: true })).toEqual([3, 6, 9]);
    expect(await listAll({ accountId: 'none' })).toEqual([]);
    await expect(listAll({ startKey: 'x' })).rejects.toThrow(InvalidData);
  });

  test('both bounds on the time are included, and a key starts a page', async () => {
    expect(await listAll({ since: early, until: late, oldestFirst: true })).toEqual([4, 5, 6]);
    expect(await listAll({ since: late, until: early })).toEqual([]);
    const { items } = await store.events.list({ limit: 9, accountId: 'b' });
    const { acceptedAt, key } = items[1];
    expect(await listAll({ accountId: 'b', since: acceptedAt, until: acceptedAt })).toEqual([5]);
    expect(await listAll({ accountId: 'b', startKey: key })).toEqual([5, 2]);
  });

  test("an id finds every account's event, newest first", async () => {
    const id = randomId();
    await append(store, [anEvent({ id, accountId: 'x' }), anEvent({ id, accountId: 'y' })], ['l']);
    expect((await withId(id)).map(({ event }) => event.accountId)).toEqual(['y', 'x']);
  });

  test('an event tells the state of each of its deliveries', async () => {
    const names = ['dead', 'delivered', 'discarded', 'dropped', 'replayed', 'retry', 'untried'];
    const lanes = Object.fromEntries(names.map((name) => [name, new TestLane(store, name)]));
    const event = anEvent();
    const dueAt = Date.now() + HOUR;
    await append(store, [event], names);
    await lanes.delivered.deliver(await lanes.delivered.claim());
    await lanes.retry.retry(await lanes.retry.claim(), dueAt);
    for (const lane of [lanes.dead, lanes.discarded, lanes.replayed])
      await lane.bury(await lane.claim());
    await store.deadLetters.discard('discarded');
    await store.deadLetters.replay('replayed');
    await store.outbox.drop('dropped');

    const [{ key }] = await withId(event.id);
    const states = await store.events.deliveries(key);
    expect(states.sort((a, b) => a.lane.localeCompare(b.lane))).toEqual([
      { lane: 'dead', state: 'dead', progress: { tries: 1 } },
      { lane: 'delivered', state: 'delivered' },
      { lane: 'discarded', state: 'discarded' },
      { lane: 'replayed', state: 'pending', progress: { tries: 0 } },
      { lane: 'retry', state: 'pending', progress: { tries: 1 }, dueAt },
      { lane: 'untried', state: 'pending', progress: { tries: 0 } },
    ]);
    expect(await store.events.deliveries('nonsense')).toEqual([]);
  });

  test('a requeued event is owed anew, to its old lane or another', async () => {
    const id = randomId();
    const [old, other] = [await new TestLane(store).add(1, { id }), new TestLane(store)];
    const [{ key }] = await withId(id);
    await store.deadLetters.shed(old.name, 1, 'pending');
    expect(await store.events.requeue(old.name, [key, 'nonsense'])).toBe(1);
    expect(await store.events.requeue(other.name, [key])).toBe(1);
    await old.deliver(await old.claim());

    expect(await old.counts()).toMatchObject({ matched: 2, delivered: 1, discarded: 1 });
    const states = await store.events.deliveries(key);
    expect(Object.fromEntries(states.map(({ lane, state }) => [lane, state]))).toEqual({
      [old.name]: 'delivered',
      [other.name]: 'pending',
    });
    expect(await other.claim()).toMatchObject([{ event: { id } }]);
  });
});
