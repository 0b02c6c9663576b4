import { randomId, type EdrEvent, type Page } from '#core';
import type { EventQuery, Store } from '#store';
import { MASTER, anEvent } from '../../support/events.js';
import { TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

/** The items of every page. */
async function pagesOf<T>(read: (startKey?: string) => Promise<Page<T>>) {
  const pages: (readonly T[])[] = [];
  let startKey: string | undefined;
  do {
    const page = await read(startKey);
    pages.push(page.items);
    startKey = page.nextKey;
  } while (startKey !== undefined);
  return pages;
}

const sized = (n: number, bytes: number) => `{"n":${n},"x":"${'x'.repeat(bytes)}"}`;
/** The last of `path` is the account, and the first is its top-level account. */
const about = (path: string[], n: number, fields?: Partial<EdrEvent>) =>
  anEvent({
    accountId: path.at(-1),
    accountTree: [MASTER, ...path.slice(0, -1)],
    body: `{"n":${n}}`,
    ...fields,
  });

describeStores((create) => {
  let store: Store;
  beforeAll(async () => void ({ store } = await create()));

  const keep = (events: EdrEvent[]) => append(store, events, [], { keepUnrouted: true });
  const pages = async (query: Partial<EventQuery>) =>
    (await pagesOf((startKey) => store.events.list({ limit: 2, ...query, startKey }))).map(numbers);
  const listed = async (query: Partial<EventQuery>) => (await pages(query)).flat();

  test("an account's events are listed with or without those of its sub-accounts", async () => {
    await keep([about(['t'], 1), about(['t', 'a'], 2), about(['u'], 3), about(['t', 'a', 'b'], 4)]);
    const middle = await aMomentBetween();
    // Text that looks like the stored form of a tree must not be taken for one.
    const appName = '\ud800","c",["x","u"],"';
    await keep([about(['t', 'c'], 5, { appName }), about(['t'], 6), about(['t', 'a'], 7)]);

    const below = (accountId: string, more?: Partial<EventQuery>) =>
      listed({ accountId, includeDescendants: true, ...more });
    expect(await listed({ accountId: 't' })).toEqual([6, 1]);
    expect(await listed({ accountId: 'a' })).toEqual([7, 2]);
    expect(await below('t')).toEqual([7, 6, 5, 4, 2, 1]);
    expect(await below('a', { oldestFirst: true })).toEqual([2, 4, 7]);
    expect([await below('b'), await below('u'), await below('none')]).toEqual([[4], [3], []]);
    expect(await below('t', { until: middle })).toEqual([4, 2, 1]);
    expect(await below('t', { since: middle, oldestFirst: true })).toEqual([5, 6, 7]);
  });

  test('an id is found within an account, past any number of events of others', async () => {
    const made = about(['v', 'd'], 1);
    const { id } = made;
    await keep([made]);
    await keep(range(1, 1200).map((n) => about([`other${n}`], 0, { id })));
    const middle = await aMomentBetween();
    await keep([about(['v'], 2, { id }), about(['v', 'e'], 3, { id }), about(['v'], 4)]);

    const within = { id, accountId: 'v', includeDescendants: true };
    expect(await listed(within)).toEqual([3, 2, 1]);
    expect(await listed({ ...within, oldestFirst: true, limit: 1 })).toEqual([1, 2, 3]);
    expect(await listed({ ...within, since: middle })).toEqual([3, 2]);
    expect(await listed({ ...within, until: middle })).toEqual([1]);
    expect(await listed({ id, accountId: 'v' })).toEqual([2]);
    expect(await listed({ id: id.slice(0, -1) })).toEqual([]);
    expect(await listed({ id, limit: 1000 })).toHaveLength(1203);
  });

  test('a page of events or dead letters ends at its size, but is never empty for it', async () => {
    const lane = new TestLane(store);
    const sizes = [10_000, 10_000, 90_000, 10_000, 10_000, 10_000];
    const events = sizes.map((bytes, at) => about(['w'], 0, { body: sized(at + 1, bytes) }));
    await append(store, events, [lane.name]);
    await lane.bury(await lane.claim());

    const request = { limit: 9, maxBytes: 25_000 };
    const expected = [[6, 5], [4], [3], [2, 1]];
    expect(await pages({ ...request, accountId: 'w' })).toEqual(expected);
    expect(await pages({ ...request, id: events[2].id })).toEqual([[3]]);
    const dead = await pagesOf((startKey) =>
      store.deadLetters.list(lane.name, { ...request, startKey }),
    );
    expect(dead.map(numbers)).toEqual(expected);
  });

  test('a page of history ends at its size, within an append or between two', async () => {
    const entry = (n: number, bytes = 1000) => String(n).padEnd(bytes, 'x');
    await store.history.append('sized', [entry(1), entry(2), entry(3, 9000)], 99);
    await store.history.append('sized', [entry(4)], 99);
    await store.history.append('sized', [entry(5), entry(6), entry(7), entry(8)], 99);
    const found = await pagesOf((startKey) =>
      store.history.read('sized', { limit: 9, maxBytes: 3500, startKey }),
    );
    const firstLetters = found.map((page) => page.map(({ text }) => text[0]).join(''));
    expect(firstLetters).toEqual(['876', '54', '3', '21']);
  });

  test('history keeps its order and its cap through long appends and long trims', async () => {
    const texts = async (limit: number) =>
      (await pagesOf((startKey) => store.history.read('long', { limit, startKey })))
        .flat()
        .map(({ text }) => parseInt(text));
    await Promise.all(range(1, 1200).map((n) => store.history.append('long', [`${n}`], 9999)));
    const large = range(1201, 1300).map((n) => `${n}`.padEnd(10_000));
    await store.history.append('long', large, 9999);
    expect(await texts(1000)).toEqual(range(1, 1300).reverse());
    await store.history.append('long', ['1301'], 2);
    expect(await texts(9)).toEqual([1301, 1300]);
  });

  test('listings of lanes, streams and cells are whole, however long', async () => {
    const names = range(1, 1100).map((n) => `many/${n}`);
    await append(store, [anEvent()], names);
    await Promise.all(names.map((name) => store.history.append(name, ['entry'], 9)));
    await Promise.all(names.map((name) => store.cells.swap(name, 0, name)));

    const sorted = (found: Iterable<string>) =>
      [...found].filter((name) => name.startsWith('many/')).sort();
    expect(sorted((await store.outbox.allCounts()).keys())).toEqual(sorted(names));
    expect((await store.history.streams('many/')).sort()).toEqual(sorted(names));
    expect([...(await store.cells.list('many/')).keys()].sort()).toEqual(sorted(names));
  });

  test('an event with many lanes tells the state of each, and goes when none needs it', async () => {
    const { store } = await create();
    const names = range(1, 1100).map(() => randomId());
    const event = anEvent();
    await append(store, [event], names);
    const [delivered, dead, discarded, replayed] = [0, 400, 800, 1099].map(
      (at) => new TestLane(store, names[at]),
    );
    await delivered.deliver(await delivered.claim());
    for (const lane of [dead, discarded, replayed]) await lane.bury(await lane.claim());
    await store.deadLetters.discard(discarded.name);
    await store.deadLetters.replay(replayed.name);

    const [{ key }] = (await store.events.list({ id: event.id, limit: 1 })).items;
    const states = await store.events.deliveries(key);
    expect(states).toHaveLength(names.length);
    expect(Object.fromEntries(states.map(({ lane, state }) => [lane, state]))).toEqual({
      ...Object.fromEntries(names.map((name) => [name, 'pending'])),
      [delivered.name]: 'delivered',
      [dead.name]: 'dead',
      [discarded.name]: 'discarded',
    });

    const eventsBefore = await aMomentBetween();
    await Promise.all(names.slice(0, -1).map((name) => store.outbox.drop(name)));
    await sweep(store, { eventsBefore });
    expect(await store.events.deliveries(key)).toMatchObject([{ lane: replayed.name }]);
    await replayed.deliver(await replayed.claim());
    await sweep(store, { eventsBefore });
    expect(await store.events.list({ limit: 1 })).toEqual({ items: [] });
  });
});
