import { InvalidData } from '#core';
import type { Store } from '#store';
import { HOUR, range } from '../../support/lanes.js';
import { eventually } from '../../support/wait.js';
import { describeStores } from './stores.js';

describeStores((create, kind) => {
  let store: Store;
  beforeAll(async () => void ({ store } = await create()));

  test('documents change by revision, and of concurrent commits one wins', async () => {
    const { documents } = store;
    const write = (id: string, value: string | null) => ({ collection: 'c', id, value });
    expect(await documents.changesSince(0)).toMatchObject({ revision: 0, documents: [] });
    expect(await documents.commit(0, [write('kept', '1'), write('gone', '2')])).toBe(true);
    const rivals = ['x', 'y'].map((id) =>
      documents.commit(1, [write(id, '😀'), write('gone', null)]),
    );
    const won = await Promise.all(rivals);
    expect(won.filter(Boolean)).toHaveLength(1);

    const all = await documents.changesSince(0);
    expect(all.revision).toBe(2);
    expect(
      all.documents.filter(({ value }) => value !== null).sort((a, b) => a.revision - b.revision),
    ).toEqual([
      { ...write('kept', '1'), revision: 1 },
      { ...write(won[0] ? 'x' : 'y', '😀'), revision: 2 },
    ]);
    const since = await documents.changesSince(1);
    expect(since.documents.find(({ id }) => id === 'gone')?.value).toBe(
      since.complete ? undefined : null,
    );
  });

  test('history past its bytes loses the oldest entries, but never the newest', async () => {
    const { history } = store;
    const kept = async () => (await history.read('b', { limit: 9 })).items.map(({ text }) => text);
    for (const entry of ['1', '2', 'éé', '4']) await history.append('b', [entry], 9, 6);
    expect(await kept()).toEqual(['4', 'éé', '2']);
    await history.append('b', ['too long'], 9, 6);
    expect(await kept()).toEqual(['too long']);
    await history.append('b', ['6'], 9, 6);
    expect(await kept()).toEqual(['6']);
  });

  test('history is read newest first, in pages, up to exactly its cap', async () => {
    const { history } = store;
    for (const entries of [['a', 'b'], [], ['c', 'd', ''], ['f😀'], ['g']])
      await history.append('h', entries, 4);
    const page = await history.read('h', { limit: 3 });
    const last = await history.read('h', { limit: 3, startKey: page.nextKey });
    expect([...page.items, ...last.items].map(({ text }) => text)).toEqual(['g', 'f😀', '', 'd']);
    expect(last.nextKey).toBeUndefined();
    expect((await history.read('h', { limit: 1, startKey: page.items[1].key })).items).toEqual([
      page.items[1],
    ]);
    await expect(history.read('h', { limit: 1, startKey: 'x' })).rejects.toThrow(InvalidData);

    await history.append('h', ['1', '2', '3'], 2);
    await history.append('h', ['4'], 99);
    expect((await history.read('h', { limit: 9 })).items.map(({ text }) => text)).toEqual([
      '4',
      '3',
      '2',
    ]);
  });

  test('streams are found by a literal prefix, and dropped', async () => {
    for (const stream of ['s*%/a', 's*%/😀', 'sx/a']) await store.history.append(stream, ['e'], 9);
    expect((await store.history.streams('s*%/')).sort()).toEqual(['s*%/a', 's*%/😀']);
    await store.history.drop('s*%/a');
    expect(await store.history.streams('s*%/')).toEqual(['s*%/😀']);
    expect(await store.history.read('s*%/a', { limit: 9 })).toEqual({ items: [] });
  });

  test('a cell is swapped only from its version', async () => {
    const { cells } = store;
    expect(await cells.swap('health/a', 1, 'no')).toBe(false);
    const won = await Promise.all(range(1, 5).map(() => cells.swap('health/a', 0, 'one')));
    expect(won.filter(Boolean)).toHaveLength(1);
    await cells.swap('health/a', 1, 'two');
    await cells.swap('other', 0, 'x');
    expect([...(await cells.list('health/'))]).toEqual([
      ['health/a', { value: 'two', version: 2 }],
    ]);
    await cells.remove('health/a');
    expect(await cells.read('health/a')).toBeUndefined();
    expect(await cells.swap('health/a', 0, 'again')).toBe(true);
  });

  test('counters add up, and keep the expiry that they were made with', async () => {
    const { counters } = store;
    await Promise.all(range(1, 10).map((n) => counters.add('sum', n)));
    expect(await counters.read('sum')).toEqual({ value: 55 });
    await counters.remove('sum');
    expect(await counters.read('sum')).toEqual({ value: 0 });

    await counters.add('long', 1, HOUR);
    const { value, expiresAt } = await counters.add('long', 2, 9 * HOUR);
    expect([value, Math.round((expiresAt! - Date.now()) / HOUR)]).toEqual([3, 1]);
    await counters.add('short', 5, 20);
    await eventually(async () => expect(await counters.read('short')).toEqual({ value: 0 }));
    expect(await counters.add('short', 1, HOUR)).toMatchObject({ value: 1 });
  });

  test('a lease is held until it is released', async () => {
    const { leases } = store;
    expect([leases.holds('l'), await leases.acquire('l'), leases.holds('l')]).toEqual([
      false,
      true,
      true,
    ]);
    await leases.release('l');
    expect(leases.holds('l')).toBe(false);
  });

  test('a job runs again and again, also after it fails', async () => {
    let runs = 0;
    await store.jobs.every('failing', 20, async () => {
      if (++runs < 3) throw new Error('failed');
    });
    await eventually(() => expect(runs).toBeGreaterThanOrEqual(3));
  });

  test('the store describes itself', async () => {
    await store.checkWritable();
    const info = await store.info();
    expect(info.kind).toBe(kind);
    expect(Math.min(info.formatVersion, info.sizeBytes, info.dataBytes)).toBeGreaterThan(0);
  });
});
