import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { NodeResources, randomId, silentLogger, systemClock } from '#core';
import { openRedisStore, openSqliteStore, storedBytesOf, sumLanes, type Store } from '#store';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers, range, sweep } from '../../support/lanes.js';
import { sharedRedisUrl, uniquePrefix } from '../../support/redis.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';
import { eventually } from '../../support/wait.js';

const numbered = (count: number) =>
  range(1, count).map((n) => anEvent({ id: `id ${n}`, body: `{"n":${n}}` }));
const lanesNamed = (count: number) => range(1, count).map((n) => `lane ${n}`);
const totals = async (store: Store) => sumLanes((await store.outbox.allCounts()).values());

/** Publishes one event to 700 lanes and 2,000 to one, and kills itself between two parts. */
const CRASH = `
  import { NodeResources, silentLogger as logger, systemClock as clock } from '#core';
  import { openRedisStore, openSqliteStore } from '#store';
  const { place, isCommitted, event } = JSON.parse(process.argv[1]);
  const resources = new NodeResources();
  const open = place.dataDir ? openSqliteStore : openRedisStore;
  const store = await open({ ...place, clock, logger, resources, runsJobs: false });
  let turns = 0;
  resources.budgets.store_writes.during = async (_, write) => {
    const isDue = isCommitted ? (await store.outbox.counts('lane 1')).matched > 0 : ++turns > 2;
    if (isDue) process.kill(process.pid, 'SIGKILL');
    return write();
  };
  const lanes = Array.from({ length: 700 }, (_, at) => 'lane ' + (at + 1));
  const events = Array.from({ length: 2001 }, (_, at) => ({
    event: { ...event, id: 'id ' + (at + 1), body: JSON.stringify({ n: at + 1 }) },
    lanes: at === 0 ? lanes : ['lane 1'],
  }));
  await store.outbox.append({ events, dedupeWindowMs: 1e6, keepUnrouted: false });`;

describe.each(['sqlite', 'redis'])('%s', (kind) => {
  let place;
  beforeEach(async () => {
    place =
      kind === 'sqlite'
        ? { dataDir: scratchDir() }
        : { url: await sharedRedisUrl(), prefix: uniquePrefix(), nodeName: randomId() };
  });

  /** `beforeWrite` runs ahead of each write of the tenant `large`. */
  async function open(beforeWrite?: () => Promise<unknown>): Promise<Store> {
    const resources = new NodeResources();
    const budget = resources.budgets.store_writes;
    const during = budget.during.bind(budget);
    budget.during = async (request, write) => {
      if (request.tenantId === 'large') await beforeWrite?.();
      return during(request, write);
    };
    const options = { ...place, clock: systemClock, logger: silentLogger, resources };
    const store = await (kind === 'sqlite' ? openSqliteStore : openRedisStore)(options);
    cleanUpLater(() => store.close());
    return store;
  }
  const large = { tenantId: 'large' };

  test('a large append keeps its order and its texts, and names its duplicates', async () => {
    const store = await open();
    const events = numbered(3000);
    events[7] = anEvent({ appName: 'a\u0000"\n😀\ud800', body: `{"n":8,"s":"é\\n\u2028"}` });
    events[8] = anEvent({ body: `{"n":9,"s":"${'é'.repeat(500_000)}"}` });
    await append(store, [events[1500]], []);
    expect(await append(store, events, ['a'], { revision: 7 })).toEqual({ stale: true });
    expect(await append(store, [...events, events[0]], ['a', 'b'])).toEqual({
      stale: false,
      duplicates: [1500, 3000],
    });

    const stored = events.toSpliced(1500, 1);
    const claimed = await new TestLane(store, 'a').claim();
    expect(claimed.map(({ event }) => event)).toEqual(stored);
    const bytes = stored.reduce((sum, event) => sum + storedBytesOf(event), 0);
    expect(await store.outbox.counts('b')).toMatchObject({ matched: 2999, bytes });
  });

  test('an event reaches, announces and reports very many lanes, and a duplicate none', async () => {
    const store = await open();
    const heard = new Set<string>();
    store.outbox.onWork((lanes) => lanes.forEach((lane) => heard.add(lane)));
    const [event, other] = numbered(2);
    const lanes = lanesNamed(1100);
    await append(store, [event], lanes);
    await eventually(() => expect(heard.size).toBe(1100));
    expect(await store.outbox.counts('lane 1100')).toMatchObject({ bytes: storedBytesOf(event) });
    const [{ key }] = (await store.events.list({ limit: 1 })).items;
    const states = await store.events.deliveries(key);
    expect(states.map(({ lane, state }) => `${lane} ${state}`).sort()).toEqual(
      lanes.map((lane) => `${lane} pending`).sort(),
    );

    expect(await append(store, [other, event], lanes)).toMatchObject({ duplicates: [1] });
    expect(await totals(store)).toMatchObject({ matched: 2200, pending: 2200 });
  });

  test('between its parts an event outlasts retention, and later events hide none of it', async () => {
    const lanes = lanesNamed(900);
    const got = new Map(lanes.map((lane): [string, number[]] => [lane, []]));
    let others = 0;
    const deliverAndSweep = async () => {
      await append(store, [anEvent({ body: '{"n":0}' })], ['lane 900']);
      others++;
      const pending = [...(await store.outbox.allCounts())].filter(([, { pending }]) => pending);
      await Promise.all(
        pending.map(async ([name]) => {
          const lane = new TestLane(store, name);
          const claimed = await lane.claim();
          got.get(name)!.push(...numbers(claimed));
          await lane.deliver(claimed);
        }),
      );
      await sweep(store, { eventsBefore: Date.now() + HOUR });
    };
    const store = await open(deliverAndSweep);
    await append(store, numbered(1), lanes, large);
    await deliverAndSweep();

    expect(lanes.filter((lane) => !got.get(lane)!.includes(1))).toEqual([]);
    expect(await totals(store)).toMatchObject({ delivered: 900 + others, pending: 0 });
    expect((await store.events.list({ limit: 1 })).items).toEqual([]);
  });

  test('an append that fails while it is staged stores nothing, not even its ids', async () => {
    let writes = 0;
    const store = await open(async () => {
      if (++writes === 3) throw new Error('broken');
    });
    await expect(append(store, numbered(3000), ['a'], large)).rejects.toThrow('broken');
    expect(await totals(store)).toMatchObject({ matched: 0 });
    expect(await append(store, numbered(3000), ['a'])).toMatchObject({ duplicates: [] });
  });

  test('closing waits for a large append', async () => {
    const store = await open();
    await Promise.all([append(store, numbered(3000), ['a']), store.close()]);
    expect(await totals(await open())).toMatchObject({ pending: 3000 });
  });

  async function crash(isCommitted: boolean) {
    const input = { place: { ...place, nodeTimeoutMs: 1000 }, isCommitted, event: anEvent() };
    const args = ['--input-type=module', '-e', CRASH, JSON.stringify(input)];
    const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'inherit'] });
    cleanUpLater(() => child.kill('SIGKILL'));
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    place.nodeTimeoutMs = 1000;
    return open();
  }

  test('after a crash before the commit, nothing is stored', async () => {
    const store = await crash(false);
    // A backup first finishes what can be finished.
    for await (const records of store.transfer.read(0)) {
      expect(records.filter(({ type }) => type === 'event')).toEqual([]);
    }
    expect(await append(store, numbered(2001), ['lane 1'])).toMatchObject({ duplicates: [] });
    expect(await totals(store)).toMatchObject({ matched: 2001 });
  });

  test('after a crash that follows the commit, all is stored, once and in order', async () => {
    const store = await crash(true);
    await eventually(async () => expect(await totals(store)).toMatchObject({ matched: 2700 }));
    expect(numbers(await new TestLane(store, 'lane 1').claim())).toEqual(range(1, 2001));
    expect(numbers(await new TestLane(store, 'lane 700').claim())).toEqual([1]);
  });
});
