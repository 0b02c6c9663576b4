import type { Store } from '#store';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

describeStores((create) => {
  let store: Store;
  let lane: TestLane;
  beforeEach(async () => {
    ({ store } = await create());
    lane = new TestLane(store);
  });

  const stored = async () =>
    numbers((await store.events.list({ limit: 9999, oldestFirst: true })).items);
  const entries = async (stream: string) =>
    (await store.history.read(stream, { limit: 99 })).items.map(({ text }) => text);

  test('old events go, but not while a delivery or a dead letter needs them', async () => {
    await lane.add(5);
    const [first, second, third, fourth, fifth] = await lane.claim();
    await lane.deliver([first]);
    await lane.bury([second, third]);
    await lane.retry([fourth], Date.now() + HOUR);
    const eventsBefore = await aMomentBetween();
    await lane.add(1);
    await lane.deliver(await lane.claim());
    await sweep(store, { eventsBefore });
    expect(await stored()).toEqual([2, 3, 4, 5, 6]);

    const [newest] = await lane.dead();
    await store.deadLetters.replay(lane.name, [newest.id]);
    await lane.deliver([fifth]);
    await sweep(store, { eventsBefore, deadLettersBefore: eventsBefore });
    await sweep(store, { eventsBefore });
    expect(await stored()).toEqual([3, 4, 6]);
    expect(await lane.counts()).toMatchObject({ pending: 2, dead: 0, discarded: 1 });

    await store.outbox.drop(lane.name);
    await sweep(store, { eventsBefore });
    expect(await stored()).toEqual([6]);
  });

  test('a long backlog is kept, and goes once it is delivered', async () => {
    await lane.add(1500);
    const eventsBefore = await aMomentBetween();
    await sweep(store, { eventsBefore, maxBytes: 0 });
    const claimed = await lane.claim();
    expect(numbers(claimed)).toEqual(range(1, 1500));
    await lane.deliver(claimed);
    await sweep(store, { eventsBefore });
    expect(await stored()).toEqual([]);
  });

  test("a producer's id outlives its event", async () => {
    const send = () => append(store, [anEvent({ id: 'once' })], [], { keepUnrouted: true });
    await send();
    await sweep(store, { eventsBefore: await aMomentBetween() });
    expect(await stored()).toEqual([]);
    expect(await send()).toMatchObject({ duplicates: [0] });
  });

  test('old history goes, but only under the prefix', async () => {
    for (const stream of ['attempts/a', 'attempts/b', 'audit'])
      await store.history.append(stream, ['old'], 9);
    const before = await aMomentBetween();
    await store.history.append('attempts/a', ['new'], 9);
    await sweep(store, { history: { prefix: 'attempts/', before } });
    expect(await entries('attempts/a')).toEqual(['new']);
    expect(await entries('attempts/b')).toEqual([]);
    expect(await entries('audit')).toEqual(['old']);
  });

  test('past the limit on size, the oldest events and history go early', async () => {
    const filler = 'x'.repeat(100_000);
    for (const n of range(1, 3)) {
      await append(store, [anEvent({ body: `{"n":${n},"x":"${filler}"}` })], [], {
        keepUnrouted: true,
      });
      await store.history.append('attempts/a', [n + filler], 9);
      await aMomentBetween();
    }
    await sweep(store, { maxBytes: 450_000 });
    expect(await stored()).toEqual([2, 3]);
    expect((await entries('attempts/a')).map((text) => text[0])).toEqual(['3', '2']);
  });

  test('a backlog that is over the limit by itself leaves history its share', async () => {
    await store.history.append('attempts/a', ['why it fails'], 9);
    await append(store, [anEvent({ body: `{"n":1,"x":"${'x'.repeat(100_000)}"}` })], ['held']);
    await sweep(store, { maxBytes: 50_000 });
    expect(await entries('attempts/a')).toEqual(['why it fails']);
  });
});
