import { StaleRevision, silentLogger } from '#core';
import { describeStores } from '../../test/contract/store/stores.js';
import type { Store } from './ports/store.js';
import { Collection, Replica, checkRevision } from './replica.js';
import { Sealer, WrongSecretKey } from './sealer.js';

describeStores((create) => {
  let store: Store;
  let things: Collection<string | number>;
  let count = 0;
  beforeAll(async () => void ({ store } = await create()));
  beforeEach(() => void (things = new Collection(`things-${++count}`)));

  const load = (key = 'k'.repeat(32)) =>
    Replica.load(store.documents, new Sealer(key), silentLogger);

  test('an update is stored sealed, and only the right key loads it', async () => {
    const written = await (await load()).update((change) => change.put(things, 'a', 'a secret'));
    expect((await load()).get(things, 'a')).toEqual(written);
    expect(JSON.stringify(await store.documents.changesSince(0))).not.toContain('a secret');
    await expect(load('x'.repeat(32))).rejects.toThrow(WrongSecretKey);
  });

  test('concurrent updates on two nodes all land', async () => {
    const nodes = [await load(), await load()];
    const increment = (node: Replica) =>
      node.update((change) =>
        change.put(things, 'n', Number(node.get(things, 'n')?.value ?? 0) + 1),
      );
    await Promise.all([...nodes, ...nodes, ...nodes].map(increment));
    expect((await load()).get(things, 'n')?.value).toBe(6);
  });

  test('a full resync replaces a commit that the store lost and numbered again', async () => {
    const [{ store: lost }, { store: kept }] = [await create(), await create()];
    const sealer = new Sealer('k'.repeat(32));
    const other = await Replica.load(kept.documents, sealer, silentLogger);
    await other.update((change) => change.put(things, 'a', 'kept'));
    const documents = { ...lost.documents };
    const replica = await Replica.load(documents, sealer, silentLogger);
    await replica.update((change) => change.put(things, 'a', 'lost'));

    documents.changesSince = async () => ({
      ...(await kept.documents.changesSince(0)),
      complete: true,
    });
    await replica.sync();
    expect(replica.get(things, 'a')).toMatchObject({ revision: 1, value: 'kept' });
  });

  test('a sync does not wait for an update, which runs again if the sync brought news', async () => {
    const [node, other] = [await load(), await load()];
    const seen = [];
    await node.update(async (change) => {
      seen.push(node.get(things, 'a')?.value);
      if (seen.length === 1) await other.update((theirs) => theirs.put(things, 'a', 1));
      await node.sync();
      change.put(things, 'b', seen.length);
    });
    expect([seen, node.get(things, 'b')?.value]).toEqual([[undefined, 1], 2]);
  });

  test('an update that throws, or writes nothing, changes nothing', async () => {
    const replica = await load();
    const { revision } = replica;
    const failing = replica.update((change) => {
      change.put(things, 'a', 1);
      throw new Error('refused');
    });
    await expect(failing).rejects.toThrow('refused');
    await replica.update(() => undefined);
    expect([replica.revision, replica.all(things).size]).toEqual([revision, 0]);
  });

  test("a watcher hears what exists, then only another node's changes and removals", async () => {
    const [writer, reader] = [await load(), await load()];
    await writer.update((change) =>
      ['same', 'edited', 'removed'].forEach((id) => change.put(things, id, 1)),
    );
    await reader.sync();
    const heard: unknown[] = [];
    reader.watch(things, (changes) =>
      heard.push(
        changes.map(({ id, before, after }) => `${id} ${before?.value} ${after?.value}`).sort(),
      ),
    );
    reader.onChange(() => heard.push('settled'));
    await writer.update((change) => {
      change.put(things, 'edited', 2);
      change.remove(things, 'removed');
    });
    await reader.sync();
    expect(heard).toEqual([
      ['edited undefined 1', 'removed undefined 1', 'same undefined 1'],
      ['edited 1 2', 'removed 1 undefined'],
      'settled',
    ]);
  });
});

test('a write that names another revision is refused', () => {
  expect(() => checkRevision(3, '2')).toThrow(StaleRevision);
  expect(() => [checkRevision(3, '3'), checkRevision(3, undefined)]).not.toThrow();
});
