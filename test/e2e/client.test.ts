import { EdrClient } from '#client';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

let client: EdrClient;

beforeAll(async () => {
  client = new EdrClient({ url: (await startRelay()).url, apiKey: MASTER_KEY });
});

test('a list is read across its pages', async () => {
  const { accounts } = client;
  const parent = await accounts.create({ name: 'parent' });
  const children = await Promise.all(
    ['a', 'b', 'c', 'd', 'e'].map((name) => accounts.create({ name }, parent.id)),
  );
  const listing = accounts.children(parent.id, { pageSize: 2 });
  expect(
    (await listing.toArray())
      .map(({ name }) => name)
      .sort()
      .join(''),
  ).toBe('abcde');
  expect(await listing.toArray(3)).toHaveLength(3);
  expect((await accounts.tree(children[0].id).toArray()).map(({ id }) => id)).toEqual([
    await accounts.currentId(),
    parent.id,
  ]);
});

test('invalid input is refused by field', async () => {
  const backend = { name: 'bad', type: 'file', options: { path: 'a.log', colour: 1 } };
  await expect(client.backends.register(backend)).rejects.toMatchObject({
    status: 400,
    message: expect.stringContaining('invalid data: options.colour: '),
    problems: [{ field: 'options.colour' }],
  });
});

test('a write at a stale revision is refused', async () => {
  const { systemConfigs, backends } = client;
  const { revision } = await systemConfigs.replace('tasks', { min_ratio: 2 });
  await systemConfigs.update('tasks', { min_ratio: 3 }, { section: 'default', revision });
  await expect(systemConfigs.delete('tasks', { revision })).rejects.toMatchObject({ status: 412 });

  await backends.register({ name: 'log', type: 'file', options: { path: 'a' }, enabled: false });
  const read = await backends.getRevised('log');
  const moved = { ...read.data, options: { path: 'b' } };
  await backends.replace('log', moved, { revision: read.revision });
  await expect(backends.delete('log', { revision: read.revision })).rejects.toMatchObject({
    status: 412,
  });
});

test('a batch gets a receipt for each event, and its dead letters can be discarded', async () => {
  const { url } = await startReceiver(() => 500);
  await client.backends.register({
    name: 'down',
    type: 'http',
    options: { url },
    bindings: [{ app_name: 'shop' }],
    delivery: { retry_schedule_ms: [], backoff_ms: 1 },
  });
  const events = ['a', 'b', 'a'].map((id) => ({
    id,
    app_name: 'shop',
    body: {},
    timestamp: new Date(),
  }));
  expect(await client.events.sendBatch(events)).toMatchObject([
    { id: 'a', deliveries: 1, duplicate: false },
    { id: 'b', deliveries: 1, duplicate: false },
    { id: 'a', duplicate: true },
  ]);

  const down = client.backends.destination('down');
  await eventually(async () => expect(await down.status()).toMatchObject({ dead: 2 }));
  const [newest] = await down.deadLetters().toArray();
  expect(await down.discardDeadLetters([])).toEqual({ discarded: 0 });
  expect(await down.discardDeadLetters([newest.id])).toEqual({ discarded: 1 });
  expect(await down.resetFailures()).toMatchObject({ failure_count: 0 });
  expect(await down.status()).toMatchObject({ dead: 1, discarded: 1, failure_count: 0 });
});
