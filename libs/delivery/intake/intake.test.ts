import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { Forbidden, InvalidData, Listeners, Unauthenticated, Unavailable } from '#core';
import { NodeResources, TooLarge, readPublishRequest, silentLogger, systemClock } from '#core';
import { Collection, Replica, Sealer, openSqliteStore } from '#store';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { eventually } from '../../../test/support/wait.js';
import { Intake } from './intake.js';

const ACCOUNTS = new Collection<string[]>('accounts');
const DESTINATIONS = new Collection<object>('destinations');
const SETTINGS = {
  dedupe_window_ms: 60_000,
  keep_unrouted: false,
  max_event_bytes: 10_000,
  max_request_bytes: 100_000,
  max_batch_events: 100,
  max_batch_deliveries: 150,
  max_depth: 10,
};

const as = (accountId, recheck = () => {}) => ({ accountId, recheck });
const inputs = (...events) =>
  readPublishRequest(JSON.stringify(events.map((event) => ({ body: {}, ...event }))), SETTINGS)
    .inputs;

/** An intake on a real store. `elsewhere` changes the configuration as another node would. */
async function setUp(destinations = {}, capacities?) {
  const logger = silentLogger;
  const store = await openSqliteStore({ dataDir: scratchDir(), clock: systemClock, logger });
  cleanUpLater(() => store.close());
  const load = () => Replica.load(store.documents, new Sealer('k'.repeat(32)), logger);
  const elsewhere = await load();
  const trees = { m: [], a: ['m'], b: ['m'], a1: ['m', 'a'] };
  await elsewhere.update((change) => {
    for (const [id, tree] of Object.entries(trees)) change.put(ACCOUNTS, id, tree);
    for (const [key, value] of Object.entries(destinations)) change.put(DESTINATIONS, key, value);
  });
  const replica = await load();
  const changes = new Listeners<[string[]]>();
  replica.watch(DESTINATIONS, (changed) => changes.notify(changed.map(({ id }) => id)));
  const get = (key) => {
    const found = replica.get(DESTINATIONS, key);
    return (
      found && { key, accountId: 'm', tenantId: 't', enabled: true, bindings: [{}], ...found.value }
    );
  };
  const clock = new FakeClock();
  const resources = new NodeResources(clock, capacities);
  const errors = [];
  const faults = { beforeAppend: () => {} };
  const intake = new Intake({
    outbox: {
      async append(append) {
        await faults.beforeAppend();
        return store.outbox.append(append);
      },
    },
    replica,
    destinations: {
      get,
      all: () => [...replica.all(DESTINATIONS).keys()].map(get),
      onChange: (listener) => changes.add(listener),
    },
    accounts: { masterId: 'm', ancestors: (id) => replica.get(ACCOUNTS, id)?.value },
    settings: () => SETTINGS,
    clock,
    logger: { ...logger, error: (fields) => errors.push(fields) },
    node: 'edr@test',
    resources,
  });
  const owed = async (lane) => {
    const claim = await store.outbox.claim(lane, { limit: 100, maxBytes: 1e6, ordered: false });
    return claim.deliveries.map(({ event }) => event);
  };
  const holdStore = () => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    faults.beforeAppend = () => held;
    return release;
  };
  return { intake, elsewhere, clock, errors, faults, owed, holdStore, resources };
}

test('stores a request as it was sent, and answers in its shape', async () => {
  const { intake, owed, clock } = await setUp({ all: {} });
  const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
  const text = '\ufeff{"data": {"body": {"n": 7615917337495251231, "10": 1.10, "2": "😀"}}}';
  const stream = Readable.from([gzipSync(Buffer.from(text, 'utf16le'))]);
  const request = { stream, contentEncoding: 'gzip', accountId: 'a1', traceparent };
  const receipt = await intake.receive(as('a'), request);
  expect(await owed('all')).toEqual([
    {
      id: receipt.id,
      uid: receipt.id,
      appName: 'unknown',
      severity: 'ok',
      verbosity: 'info',
      accountId: 'a1',
      accountTree: ['m', 'a'],
      publisherId: 'a',
      node: 'edr@test',
      timestamp: clock.now(),
      traceparent,
      body: '{"n":7615917337495251231,"10":1.10,"2":"😀"}',
    },
  ]);
  const list = { stream: Readable.from([Buffer.from('[{"id":"x","body":{}}]')]), traceparent: '?' };
  expect(await intake.receive(as('m'), list)).toEqual([
    { id: 'x', deliveries: 1, duplicate: false },
  ]);
  expect((await owed('all'))[0].traceparent).toBeUndefined();
});

test('a publisher counts only the destinations at or below it', async () => {
  const owners = { m: {}, a: { accountId: 'a' }, a1: { accountId: 'a1' }, b: { accountId: 'b' } };
  const { intake, owed } = await setUp({ ...owners, off: { enabled: false } });
  for (const [publisher, deliveries] of Object.entries({ m: 3, a: 2, a1: 1 })) {
    const receipts = await intake.publish(as(publisher), inputs({ account_id: 'a1' }));
    expect(receipts).toMatchObject([{ deliveries }]);
  }
  expect(await owed('m')).toHaveLength(3);
  expect([...(await owed('b')), ...(await owed('off'))]).toEqual([]);
});

test('a batch with one forbidden or invalid event stores nothing', async () => {
  const { intake, owed } = await setUp({ all: {} });
  for (const bad of [
    ...['m', 'b', 'nobody'].map((id) => ({ account_id: id })),
    { app_name: 'edr' },
  ]) {
    const publishing = intake.publish(as('a'), inputs({}, bad));
    await expect(publishing).rejects.toThrow(Forbidden);
    await expect(publishing).rejects.toThrow(`item 1: ${Object.keys(bad)[0]}`);
  }
  const stream = Readable.from([Buffer.from('{"body":{}}\n{"body":1}')]);
  await expect(intake.receive(as('a'), { stream })).rejects.toThrow(InvalidData);
  expect(await owed('all')).toEqual([]);
  await intake.publish(as('m'), inputs({ account_id: 'nobody', app_name: 'edr' }));
  expect(await owed('all')).toMatchObject([{ accountId: 'nobody', accountTree: ['m'] }]);
});

test('concurrent publishes of one id make one event', async () => {
  const { intake, owed } = await setUp({ all: {} });
  const publish = (id, fields) => intake.publish(as('m'), inputs({ id, ...fields }));
  const receipts = (await Promise.all(Array.from({ length: 50 }, () => publish('x')))).flat();
  expect(receipts.filter(({ duplicate }) => duplicate)).toEqual(
    Array(49).fill({ id: 'x', deliveries: 0, duplicate: true }),
  );
  expect(await owed('all')).toHaveLength(1);
  await publish('unrouted', { verbosity: 'trace' });
  expect(await publish('unrouted')).toMatchObject([{ duplicate: true }]);
  expect(intake.counts.totals).toEqual({ accepted: 2, duplicates: 50, unrouted: 1 });
});

test('a change made on another node applies to the next publish', async () => {
  const { intake, elsewhere, owed } = await setUp();
  const deliveries = async () => (await intake.publish(as('m'), inputs({})))[0].deliveries;
  await elsewhere.update((change) => change.put(DESTINATIONS, 'new', {}));
  expect(await deliveries()).toBe(1);

  await elsewhere.update((change) => change.put(ACCOUNTS, 'a2', ['m', 'a']));
  await intake.publish(as('a'), inputs({ account_id: 'a2' }));

  await elsewhere.update((change) => change.put(ACCOUNTS, 'b1', ['m', 'b']));
  const revoked = as('a', () => Promise.reject(new Unauthenticated('revoked')));
  await expect(intake.publish(revoked, inputs({}))).rejects.toThrow(Unauthenticated);

  await elsewhere.update((change) => change.remove(DESTINATIONS, 'new'));
  expect(await deliveries()).toBe(0);
  expect((await owed('new')).map(({ accountId }) => accountId)).toEqual(['m', 'a2']);
});

test('a tenant that fills its share waits, then is rejected, and others go on', async () => {
  const { intake, clock, owed, holdStore, resources } = await setUp(
    { all: {} },
    { request_bytes: 40_000 },
  );
  const publish = (id, account = 'a') => intake.publish(as(account), inputs({ id }));
  const release = holdStore();
  const first = publish('first');
  const late = publish('late', 'a1');
  const other = publish('other', 'b');
  clock.advance(20_000);
  await expect(late).rejects.toThrow(Unavailable);
  await expect(late).rejects.toThrow('request_bytes');
  const patient = publish('patient');
  release();
  await Promise.all([first, other, patient]);
  expect((await owed('all')).map(({ id }) => id)).toEqual(['first', 'other', 'patient']);
  expect(clock.timerCount).toBe(0);
  expect(resources.budgets.request_bytes.used).toBe(0);
});

test("the operator's publishes for a tenant wait in that tenant's share", async () => {
  const { intake, holdStore, resources } = await setUp({ all: {} }, { request_bytes: 375_000 });
  const memory = resources.budgets.request_bytes;
  const release = holdStore();
  const publishing = Array.from({ length: 100 }, () =>
    intake.publish(as('m'), inputs({ account_id: 'a1' })),
  );
  await eventually(() =>
    expect([...memory.held.keys(), memory.waitingCount('a')]).toEqual(['a', 85]),
  );
  release();
  expect(await Promise.all(publishing)).toHaveLength(100);
  expect(memory.used).toBe(0);
});

test('uploads that outgrow their share are read one at a time, and all end', async () => {
  const { intake, resources } = await setUp({ all: {} }, { request_bytes: 400_000 });
  const { request_bytes: memory, large_publishes: large } = resources.budgets;
  const streams = [1, 2, 3].map(() => new PassThrough());
  const receipts = streams.map((stream) => intake.receive(as('a'), { stream }));
  for (const stream of streams) stream.write(' '.repeat(90_000));
  await eventually(() => expect(large.waitingCount('a')).toBe(2));
  expect(large.held.get('a')).toBe(1);
  const small = { stream: Readable.from([Buffer.from('{"body":{}}')]) };
  expect(await intake.receive(as('b'), small)).toMatchObject({ duplicate: false });
  streams[0].destroy();
  await expect(receipts[0]).rejects.toThrow('was cut short');
  for (const stream of streams.slice(1)) stream.end('{"body":{}}');
  await Promise.all(receipts.slice(1));
  await eventually(() => expect([memory.used, large.used]).toEqual([0, 0]));
});

test('a publish ends although the configuration changes before each append', async () => {
  const { intake, elsewhere, faults, owed } = await setUp({ all: {} });
  let changes = 0;
  faults.beforeAppend = () => elsewhere.update((it) => it.put(DESTINATIONS, `d${++changes}`, {}));
  expect(await intake.publish(as('m'), inputs({}))).toMatchObject([{ deliveries: 2 }]);
  expect(changes).toBe(2);
  expect([(await owed('all')).length, (await owed('d1')).length]).toEqual([1, 1]);
});

test('a batch with too many deliveries is rejected whole', async () => {
  const { intake, owed } = await setUp({ one: {}, two: {} });
  const publishing = intake.publish(as('m'), inputs(...Array(76).fill({})));
  await expect(publishing).rejects.toThrow(TooLarge);
  await expect(publishing).rejects.toThrow('max_batch_deliveries');
  expect(await owed('one')).toEqual([]);
  expect(await intake.publish(as('m'), inputs(...Array(75).fill({})))).toHaveLength(75);
});

test('stopping refuses new publishes and waits for those in flight', async () => {
  const { intake, holdStore } = await setUp({ all: {} });
  const release = holdStore();
  const inFlight = intake.publish(as('m'), inputs({}));
  const acceptedAtStop = intake.stop().then(() => intake.counts.totals.accepted);
  await expect(intake.publish(as('m'), inputs({}))).rejects.toThrow(Unavailable);
  release();
  expect(await acceptedAtStop).toBe(1);
  expect(await inFlight).toMatchObject([{ deliveries: 1 }]);
});

describe("the service's own events", () => {
  const announcement = { eventType: 'destination.disabled', accountId: 'a1', body: { n: 1 } };
  const away = () => Promise.reject(new Unavailable('away'));

  test('pass by the destination that they are about', async () => {
    const { intake, owed } = await setUp({ sick: {}, well: {} });
    await intake.announce({ ...announcement, severity: 'warning', except: 'sick' });
    await intake.announce({ ...announcement, accountId: 'deleted', except: 'sick' });
    expect(await owed('sick')).toEqual([]);
    expect(await owed('well')).toMatchObject([
      { appName: 'edr', accountId: 'a1', publisherId: 'm', severity: 'warning', body: '{"n":1}' },
      { accountId: 'm', accountTree: [] },
    ]);
  });

  test('outlast a short outage of the store', async () => {
    const { intake, owed, faults, clock } = await setUp({ all: {} });
    const timestamp = clock.now();
    faults.beforeAppend = away;
    const announcing = intake.announce(announcement);
    await eventually(() => expect(clock.timerCount).toBe(1));
    faults.beforeAppend = () => {};
    clock.advance(1000);
    await announcing;
    expect(await owed('all')).toMatchObject([{ timestamp }]);
  });

  test('do not hold up a stop while the store is away', async () => {
    const { intake, faults, clock, errors } = await setUp();
    faults.beforeAppend = away;
    const announcing = intake.announce(announcement);
    await eventually(() => expect(clock.timerCount).toBe(1));
    await Promise.all([intake.stop(), announcing]);
    expect(errors).toMatchObject([{ eventType: 'destination.disabled', error: 'away' }]);
    expect(clock.timerCount).toBe(0);
  });
});
