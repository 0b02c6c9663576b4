import { Readable } from 'node:stream';
import { Conflict } from '#core';
import { BackupReader, UNFINISHED_LOAD, writeBackup } from '#store';
import type { NewEvent, Settlement, Store, StoreRecord } from '#store';
import { range } from '../../support/backends.js';
import { anEvent } from '../../support/events.js';
import { sweep } from '../../support/lanes.js';
import { cleanUpLater } from '../../support/scratch.js';
import { eventually } from '../../support/wait.js';
import { STORES, describeStores } from './stores.js';

const HOUR = 3_600_000;
const BODY = '{"2":12345678901234567890,"1":"é😀\u2028\\n"}';

const append = (store: Store, events: NewEvent[], keepUnrouted = true) =>
  store.outbox.append({ events, revision: 2, dedupeWindowMs: HOUR, keepUnrouted });
const owed = (id: string, ...lanes: string[]) => ({ event: anEvent({ id, body: BODY }), lanes });
const claim = async (store: Store, lane: string, limit = 100, ordered = true) =>
  (await store.outbox.claim(lane, { limit, maxBytes: 1e9, ordered })).deliveries;
const idsOf = (deliveries: { event: { id: string } }[]) => deliveries.map(({ event }) => event.id);

async function emptyStore({ prepare }: (typeof STORES)[number]) {
  const store = await (await prepare())();
  cleanUpLater(() => store.close());
  return store;
}

async function configure(store: Store) {
  await store.documents.commit(0, [{ collection: 'c', id: 'old', value: 'sealed 1' }]);
  await store.documents.commit(1, [{ collection: 'c', id: 'new', value: 'sealed 2' }]);
}

function backupOf(store: Store) {
  const origin = { createdAt: 0, store: 'any', relayVersion: '0' };
  return new BackupReader(writeBackup(store.transfer.read(0), origin)).records();
}

/** Lane `a` is left with a dead letter, a retry, a claim, an untried one and a replayed one. */
async function fill(store: Store) {
  await configure(store);
  const names = ['replayed', 'dead', 'discarded', 'retry', 'claimed', 'untried'];
  await append(store, [owed('delivered', 'a'), ...names.map((id) => owed(id, 'a', 'b'))]);
  await append(store, [owed('unrouted')], false);
  await append(store, [owed('dropped', 'gone')]);
  await store.outbox.drop('gone');
  const [delivered, replayed, dead, discarded, retry] = await claim(store, 'a', 6);
  const progress = { tries: 2, firstFailedAt: 5, counted: true, lastError: 'HTTP 500' };
  await store.outbox.settle('a', [
    { as: 'delivered', id: delivered!.id },
    ...[replayed, dead, discarded].map((each) => ({ as: 'dead' as const, id: each!.id, progress })),
    { as: 'retry', id: retry!.id, dueAt: Date.now() + HOUR, progress },
  ]);
  const { items } = await store.deadLetters.list('a', { limit: 9 });
  const letter = (id: string) => [items.find(({ event }) => event.id === id)!.id];
  await store.deadLetters.replay('a', letter('replayed'));
  await store.deadLetters.discard('a', letter('discarded'));
  await store.cells.swap('health:a', 0, 'well');
  await store.cells.swap('health:a', 1, 'ill');
  await store.counters.add('lasting', 7);
  await store.counters.add('passing', 7, HOUR);
  await store.history.append('attempts:a', ['1', '2', '3'], 3);
  await store.history.append('attempts:a', ['4'], 3);
  return progress;
}

const PAIRS = STORES.flatMap((from) => STORES.map((to) => [from.kind, to.kind, from, to] as const));

describe.each(PAIRS)('from %s to %s', (_from, _to, from, to) => {
  let source: Store;
  let target: Store;
  let progress: object;
  beforeAll(async () => {
    [source, target] = await Promise.all([emptyStore(from), emptyStore(to)]);
    progress = await fill(source);
    await target.transfer.load(backupOf(source));
  });

  test('documents keep their revisions, and values and history arrive', async () => {
    const { revision, documents } = await target.documents.changesSince(0);
    expect(revision).toBe(2);
    expect(documents.sort((a, b) => a.revision - b.revision)).toEqual([
      { collection: 'c', id: 'old', revision: 1, value: 'sealed 1' },
      { collection: 'c', id: 'new', revision: 2, value: 'sealed 2' },
    ]);
    expect([...(await target.cells.list(''))]).toEqual([
      ['health:a', { value: 'ill', version: 2 }],
    ]);
    expect(await target.counters.read('lasting')).toEqual({ value: 7 });
    expect(await target.counters.read('passing')).toEqual({ value: 0 });
    await target.history.append('attempts:a', ['5'], 9);
    const { items } = await target.history.read('attempts:a', { limit: 9 });
    expect(items.map(({ text }) => text)).toEqual(['5', '4', '3', '2']);
  });

  test('counts and dead letters are the same, and a shared event is stored once', async () => {
    expect(await target.outbox.allCounts()).toEqual(await source.outbox.allCounts());
    const [letter] = (await source.deadLetters.list('a', { limit: 9 })).items;
    const { items } = await target.deadLetters.list('a', { limit: 9 });
    expect(items).toEqual([{ ...letter, id: expect.any(String) }]);
    const copies = (await target.events.list({ id: 'retry', limit: 9 })).items;
    expect(copies).toMatchObject([{ event: { body: BODY } }]);
    const states = await target.events.deliveries(copies[0]!.key);
    expect(states.map(({ lane, state }) => `${lane} ${state}`).sort()).toEqual([
      'a pending',
      'b pending',
    ]);
  });

  test("a producer's retry is still a duplicate", async () => {
    const events = ['delivered', 'unrouted', 'dropped', 'retry', 'fresh'].map((id) => owed(id));
    expect(await append(target, events)).toEqual({ stale: false, duplicates: [0, 1, 2, 3] });
  });

  test('retention spares what is owed, a retry waits, and the order holds', async () => {
    const before = Date.now() + HOUR;
    const rules = { eventsBefore: before, idsBefore: 0, deadLettersBefore: 0, maxBytes: 1e9 };
    while (await target.retention.step({ ...rules, history: { prefix: 'none', before } }));
    await append(target, [owed('later', 'a')]);
    expect(await claim(target, 'a')).toEqual([]);
    await target.outbox.hasten('a');
    expect(await target.deadLetters.replay('a')).toBe(1);
    const deliveries = await claim(target, 'a');
    expect(idsOf(deliveries)).toEqual(['retry', 'claimed', 'untried', 'replayed', 'later', 'dead']);
    expect(deliveries[0]).toMatchObject({ progress, event: { body: BODY } });
    await target.outbox.settle(
      'a',
      deliveries.map(({ id }) => ({ as: 'delivered', id })),
    );
    expect(await target.outbox.counts('a')).toMatchObject({ matched: 8, delivered: 7, bytes: 0 });
  });
});

describeStores((create) => {
  test('a store with documents is refused and left alone', async () => {
    const { store } = await create();
    await fill(store);
    const counts = await store.outbox.allCounts();
    await expect(store.transfer.load(Readable.from([]))).rejects.toThrow(Conflict);
    expect(await store.outbox.allCounts()).toEqual(counts);
    expect(await store.cells.read(UNFINISHED_LOAD)).toBeUndefined();
  });

  test('an interrupted load is marked, and can be run again', async () => {
    const [{ store: source }, { store, reopen }] = await Promise.all([create(), create()]);
    await fill(source);
    async function* interrupted() {
      yield* backupOf(source);
      throw new Error('interrupted');
    }
    await expect(store.transfer.load(interrupted())).rejects.toThrow('interrupted');
    const target = await reopen();
    expect(await target.cells.read(UNFINISHED_LOAD)).toBeDefined();
    await target.transfer.load(backupOf(source));
    expect(await target.cells.read(UNFINISHED_LOAD)).toBeUndefined();
    expect(await target.outbox.allCounts()).toEqual(await source.outbox.allCounts());
    expect((await target.events.list({ id: 'retry', limit: 9 })).items).toHaveLength(1);
  });

  test('an event that only the last of its many lanes is owed arrives, and is kept', async () => {
    const [{ store: source }, { store }] = await Promise.all([create(), create()]);
    await configure(source);
    const lanes = range(400).map(String);
    await append(source, [owed('wide', ...lanes, 'last')]);
    await Promise.all(lanes.map((lane) => source.deadLetters.shed(lane, 1, 'pending')));
    await store.transfer.load(backupOf(source));
    for (const each of [source, store]) {
      await sweep(each, { eventsBefore: Date.now() + HOUR });
      expect(idsOf(await claim(each, 'last'))).toEqual(['wide']);
    }
  });

  test('a retry that is loaded falls due by itself, with its batch', async () => {
    const [{ store: source }, { store }] = await Promise.all([create(), create()]);
    await configure(source);
    await append(source, [owed('1', 'a'), owed('2', 'a')]);
    const retry = {
      as: 'retry',
      dueAt: Date.now() + 300,
      progress: { tries: 1, batch: 'b' },
    } as const;
    await source.outbox.settle(
      'a',
      (await claim(source, 'a')).map(({ id }) => ({ ...retry, id })),
    );
    await store.transfer.load(backupOf(source));
    await eventually(async () =>
      expect(idsOf(await claim(store, 'a', 1, false))).toEqual(['1', '2']),
    );
  });

  test('deliveries that change state during a backup are each in it once', async () => {
    const [{ store }, { store: target }] = await Promise.all([create(), create()]);
    await configure(store);
    const ids = range(1500).map(String);
    await append(
      store,
      ids.map((id) => owed(id, 'a')),
    );
    const progress = { tries: 1 };
    let round = 0;
    async function* whileChurning(): AsyncGenerator<readonly StoreRecord[]> {
      for await (const batch of store.transfer.read(0)) {
        yield batch;
        const settlements = (await claim(store, 'a', 700, false)).map(({ id }, n): Settlement =>
          n % 3 ? { as: 'dead', id, progress } : { as: 'retry', id, dueAt: 0, progress },
        );
        await store.outbox.settle('a', settlements);
        if (round++ % 2) await store.deadLetters.replay('a');
        await append(store, [owed(`meanwhile ${round}`, 'b')]);
      }
    }
    await target.transfer.load(whileChurning());
    expect(round).toBeGreaterThan(3);
    await target.deadLetters.replay('a');
    expect(idsOf(await claim(target, 'a', 9000)).sort()).toEqual(ids.sort());
  });
});
