import { randomId } from '#core';
import { storedBytesOf, type Store } from '#store';
import { anEvent } from '../../support/events.js';
import { TestLane, append, range } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

describeStores((create) => {
  let store: Store;
  let lane: TestLane;
  beforeAll(async () => void ({ store } = await create()));
  beforeEach(() => void (lane = new TestLane(store)));

  const accepted = { stale: false, duplicates: [] };
  const duplicate = { stale: false, duplicates: [0] };

  const find = async (id: string) => (await store.events.list({ id, limit: 9 })).items;

  test('every field comes back exactly, and absent ones stay absent', async () => {
    const odd = 'a\u0000"\\\n,\t😀\u2028\ud800';
    const events = [
      anEvent(),
      anEvent({ appVersion: '', eventType: '', timestamp: -1 }),
      anEvent({
        id: 'ünï "id" 😀',
        appName: odd,
        appVersion: odd,
        eventType: odd,
        node: odd,
        severity: 'critical',
        verbosity: 'trace',
        accountTree: ['x', 'y'],
        traceparent: '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01',
        body: '{"n":7615917337495251231,"s":"\\u0000\\ud800😀\u2028","__proto__":1.10,"2":3}',
      }),
      anEvent({ body: `{"big":"${'é'.repeat(500_000)}"}` }),
    ];
    await append(store, events, [lane.name]);

    const claimed = (await lane.claim()).map(({ event }) => event);
    expect(claimed).toEqual(events);
    expect(Object.keys(claimed[0]).sort()).toEqual(Object.keys(events[0]).sort());
    expect(await find(events[2].id)).toMatchObject([{ event: events[2] }]);
  });

  test('each lane is owed the event on its own, and counts its bytes', async () => {
    const other = new TestLane(store, 'odd: "lane"/😀 *');
    const before = Date.now();
    const event = anEvent({ body: '{"n":"é"}', appName: 'é'.repeat(1000) });
    await append(store, [event], [lane.name, other.name]);
    await lane.deliver(await lane.claim());

    const none = { matched: 1, delivered: 0, pending: 0, dead: 0, discarded: 0, bytes: 0 };
    const counts = await store.outbox.allCounts();
    expect(counts.get(lane.name)).toEqual({ ...none, delivered: 1 });
    expect(counts.get(other.name)).toMatchObject({
      ...none,
      pending: 1,
      bytes: storedBytesOf(event),
    });
    expect((await other.counts()).oldestPendingAt).toBeGreaterThanOrEqual(before);
  });

  test('an append routed by another revision stores nothing, not even its ids', async () => {
    const event = anEvent({ id: randomId() });
    expect(await append(store, [event], [lane.name], { revision: 7 })).toEqual({ stale: true });
    expect((await store.outbox.allCounts()).has(lane.name)).toBe(false);
    expect(await append(store, [event], [lane.name])).toEqual(accepted);
  });

  test('an id is a duplicate only for the same account and publisher', async () => {
    const id = randomId();
    const events = [{}, {}, { accountId: 'b' }, { publisherId: 'b' }, { accountId: 'b' }];
    const appended = await append(
      store,
      events.map((fields) => anEvent({ id, ...fields })),
      [lane.name],
    );
    expect(appended).toEqual({ stale: false, duplicates: [1, 4] });
    expect(await append(store, [anEvent({ id })], [lane.name])).toEqual(duplicate);
    expect(await lane.counts()).toMatchObject({ matched: 3 });
  });

  test('an id that many accounts share is a duplicate for each of them', async () => {
    const id = randomId();
    const events = range(1, 20).map((n) => anEvent({ id, accountId: `account ${n}` }));
    expect(await append(store, events, [lane.name])).toEqual(accepted);
    expect(await append(store, events, [lane.name])).toMatchObject({ duplicates: range(0, 19) });
  });

  test('a requeued event counts the same bytes as its first delivery', async () => {
    const event = anEvent({ id: randomId(), node: 'é\u0000'.repeat(99), accountTree: ['x', 'y'] });
    await append(store, [event], [], { keepUnrouted: true });
    const [{ key }] = (await store.events.list({ id: event.id, limit: 1 })).items;
    await store.events.requeue(lane.name, [key]);
    expect(await lane.counts()).toMatchObject({ bytes: storedBytesOf(event) });
  });

  test('50 concurrent appends of one id store one event', async () => {
    const id = randomId();
    const results = await Promise.all(
      range(1, 50).map(() => append(store, [anEvent({ id })], [lane.name])),
    );
    expect(
      results.filter((result) => !result.stale && result.duplicates.length === 0),
    ).toHaveLength(1);
    expect(await lane.claim()).toHaveLength(1);
  });

  test('an id is new again after the window', async () => {
    const id = randomId();
    const send = () => append(store, [anEvent({ id })], [lane.name], { dedupeWindowMs: 1 });
    await send();
    await aMomentBetween();
    expect(await send()).toEqual(accepted);
  });

  test('an id that the server made is a duplicate when it is published again', async () => {
    const event = anEvent();
    await append(store, [event], [lane.name]);
    expect(await append(store, [anEvent({ id: event.id })], [lane.name])).toEqual(duplicate);
  });

  test('an event with no lane is stored only on request, but its id is remembered', async () => {
    const [dropped, kept] = [randomId(), randomId()];
    await append(store, [anEvent({ id: dropped })], []);
    await append(store, [anEvent({ id: kept })], [], { keepUnrouted: true });
    expect(await find(dropped)).toEqual([]);
    expect(await find(kept)).toHaveLength(1);
    expect(await append(store, [anEvent({ id: dropped })], [lane.name])).toEqual(duplicate);
  });
});
