import { NodeResources, silentLogger, systemClock } from '#core';
import { openSqliteStore, storedBytesOf } from '#store';
import { range } from '../../../test/support/backends.js';
import { anEvent } from '../../../test/support/events.js';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { TestLane, append, numbers } from '../../../test/support/lanes.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { eventually } from '../../../test/support/wait.js';
import { HealthBoard } from '../health/health-board.js';
import { BacklogWarden } from './backlog-warden.js';
import { OrphanLanes } from './orphan-lanes.js';

const policy = { max_backlog: 1e9, backlog_ttl_ms: 1e9 };

async function setUp() {
  const logger = silentLogger;
  const resources = new NodeResources();
  const dataDir = scratchDir();
  const store = await openSqliteStore({ dataDir, clock: systemClock, logger, resources });
  cleanUpLater(() => store.close());
  const destinations = new Map();
  const lanesOf = (tenantId: string, count: number) =>
    range(count).map((n) => {
      const key = `${tenantId}${n}`;
      destinations.set(key, { key, name: key, accountId: tenantId, tenantId, policy });
      return key;
    });
  return { lanesOf, context: { store, resources, destinations, clock: systemClock, logger } };
}

test("many lanes lose their oldest, each says so once, and another tenant's check goes on", async () => {
  const { lanesOf, context } = await setUp();
  const { store } = context;
  const events = range(20, 10).map((n) => anEvent({ body: `{"n":${n}}` }));
  const size = storedBytesOf(events[0]);
  const [many, [one]] = [lanesOf('many', 300), lanesOf('one', 1)];
  const limits = { many: 300 * 5 * size, one: 2 * size };
  await append(store, events, many);

  const announced = [];
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const announce = async ({ except, accountId }) => {
    announced.push(except);
    if (accountId === 'many') await held;
  };
  let check;
  const warden = new BacklogWarden({
    ...context,
    store: { ...store, jobs: { every: async (_name, _ms, job) => void (check = job) } },
    health: new HealthBoard({ ...context, announce }),
    announce,
    storedBytesLimit: (tenantId) => ({ tenantId, maxBytes: limits[tenantId] }),
  });
  await warden.start();
  await check();
  await eventually(() => expect(announced).toHaveLength(8));
  const lanes = [...(await store.outbox.allCounts()).values()];
  expect(lanes.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThanOrEqual(limits.many);
  expect(lanes.reduce((sum, { pending }) => sum + pending, 0)).toBeGreaterThan(1450);
  expect(numbers(await new TestLane(store, many[0]).claim()).at(-1)).toBe(29);

  await new TestLane(store, one).add(5);
  await check();
  await eventually(() => expect(announced).toContain(one));
  expect(announced).toHaveLength(9);
  release();
  await eventually(() => expect(announced.length).toBeGreaterThan(270));
  await warden.stop();
  expect(new Set(announced).size).toBe(announced.length);
});

test('a lane with no destination is purged, unless a sync brings its destination', async () => {
  const { lanesOf, context } = await setUp();
  const { store } = context;
  const clock = new FakeClock();
  const orphans = new OrphanLanes({
    ...context,
    clock,
    replica: { sync: async () => lanesOf('new', 1) },
    engine: { purge: (key) => store.outbox.drop(key) },
  });
  orphans.start();
  await append(store, [anEvent()], ['deleted', 'new0']);
  await eventually(async () => {
    await clock.advance(1000);
    expect((await store.outbox.counts('deleted')).pending).toBe(0);
  });
  await orphans.stop();
  expect((await store.outbox.counts('new0')).pending).toBe(1);
});
