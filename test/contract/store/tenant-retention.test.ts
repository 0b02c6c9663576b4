import type { Store } from '#store';
import { MASTER, anEvent } from '../../support/events.js';
import { TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { aMomentBetween } from './moments.js';
import { describeStores } from './stores.js';

/** Of one event or attempt, so that what a store adds to it does not matter. */
const UNIT = 50_000;
const FILLER = 'x'.repeat(UNIT);
/** A limit that leaves room for this many. */
const roomFor = (count: number) => ({ maxBytes: (count + 0.5) * UNIT });

describeStores((create) => {
  let store: Store;
  let reopen: () => Promise<Store>;
  beforeEach(async () => void ({ store, reopen } = await create()));

  /** Odd ones are about the tenant itself, and even ones about a sub-account. */
  function publish(tenant: string, ns: number[], lanes: string[] = []) {
    const events = ns.map((n) =>
      anEvent({
        accountId: n % 2 ? tenant : `${tenant}-sub`,
        accountTree: n % 2 ? [MASTER] : [MASTER, tenant],
        body: `{"n":${n},"x":"${FILLER}"}`,
      }),
    );
    return append(store, events, lanes, { keepUnrouted: true });
  }

  async function attempt(stream: string, ns: number[], tenantId?: string) {
    for (const n of ns) {
      await store.history.append(`attempts/${stream}`, [n + FILLER], 99, undefined, tenantId);
    }
  }

  async function eventsOf(accountId: string) {
    const query = { accountId, includeDescendants: true, oldestFirst: true, limit: 99 };
    return numbers((await store.events.list(query)).items);
  }

  async function attemptsOf(stream: string) {
    const { items } = await store.history.read(`attempts/${stream}`, { limit: 99 });
    return items.map(({ text }) => parseInt(text)).reverse();
  }

  test("a flood of events or attempts removes only its own tenant's oldest", async () => {
    await publish('small', [1]);
    await attempt('small', [1], 'small');
    await publish('flood', range(1, 12));
    await attempt('noisy', range(1, 9), 'noisy');
    store = await reopen();
    await sweep(store, roomFor(10));
    expect([await eventsOf('small'), await attemptsOf('small')]).toEqual([[1], [1]]);
    expect(await eventsOf('flood')).toEqual([9, 10, 11, 12]);
    expect(await attemptsOf('noisy')).toEqual([6, 7, 8, 9]);
  });

  test('a backlog pushes out nothing, and counts again once it is delivered', async () => {
    const lane = new TestLane(store);
    await publish('small', [1, 2]);
    await attempt('stuck', [1], 'stuck');
    await aMomentBetween();
    await publish('stuck', range(1, 20), [lane.name]);
    await sweep(store, roomFor(8));
    await publish('small', [3]);
    await sweep(store, roomFor(8));
    expect([await eventsOf('small'), await attemptsOf('stuck')]).toEqual([[1, 2, 3], [1]]);
    expect(await eventsOf('stuck')).toEqual(range(1, 20));

    await lane.deliver(await lane.claim());
    await sweep(store, roomFor(9));
    expect(await eventsOf('small')).toEqual([1, 2, 3]);
    expect([await eventsOf('stuck'), await attemptsOf('stuck')]).toEqual([range(16, 20), [1]]);
  });

  test('an event that was passed over for size still goes by its age', async () => {
    const lane = new TestLane(store);
    await publish('t', [1, 2], [lane.name]);
    const eventsBefore = await aMomentBetween();
    await publish('t', [3], [lane.name]);
    await sweep(store, { maxBytes: 0 });
    await lane.deliver((await lane.claim()).slice(1));
    await sweep(store, { eventsBefore });
    expect(await eventsOf('t')).toEqual([1, 3]);
  });

  test("a stream is the operator's until an append names its tenant", async () => {
    await attempt('moved', [1, 2, 3]);
    await attempt('own', [1, 2, 3]);
    await sweep(store);
    await attempt('moved', [4, 5], 't');
    await sweep(store, roomFor(6));
    expect([await attemptsOf('moved'), await attemptsOf('own')]).toEqual([
      [3, 4, 5],
      [1, 2, 3],
    ]);
  });

  test('what was dropped, trimmed or is outside the prefix does not count', async () => {
    await sweep(store);
    await publish('t', [1, 2]);
    await attempt('dropped', [1, 2, 3], 't');
    await store.history.drop('attempts/dropped');
    for (const n of range(1, 3)) {
      await store.history.append('attempts/capped', [n + FILLER], 1, undefined, 't');
      await store.history.append('audit', [n + FILLER], 9, undefined, 't');
    }
    await sweep(store, roomFor(3));
    expect([await eventsOf('t'), await attemptsOf('capped')]).toEqual([[1, 2], [3]]);
  });

  test('with many tenants, each step is short and all of them are reached', async () => {
    const events = range(1, 1500).map((n) =>
      anEvent({ accountId: `t${n}`, accountTree: [MASTER] }),
    );
    await append(store, events, [], { keepUnrouted: true });
    expect(await sweep(store, { maxBytes: 0 })).toBeGreaterThan(2);
    expect(await store.events.list({ limit: 1 })).toEqual({ items: [] });
  });
});
