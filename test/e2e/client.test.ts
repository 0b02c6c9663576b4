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

test('every route of the API has a method', async () => {
  const asked = new Set<string>();
  const recorder = new EdrClient({
    url: client.url,
    fetch: async (url, { method = 'GET' } = {}) => {
      asked.add(`${method.toLowerCase()} ${new URL(String(url)).pathname}`);
      return Response.json({ status: 'success', data: { deliveries: [] } });
    },
  });
  const tenant = recorder.account('x');
  const collections = [recorder.backends, tenant.backends, tenant.webhooks];
  const resources = [recorder, tenant].flatMap((it) => [it, ...Object.values(it)]);
  const callAll = async (resource, prototype = Object.getPrototypeOf(resource)) => {
    if (prototype === Object.prototype || 'locate' in prototype) return;
    for (const name of Object.getOwnPropertyNames(prototype)) {
      if (/^(constructor|publish|subscribe|socket)$/.test(name)) continue;
      const options = {
        event: { body: {} },
        body: {},
        accountId: 'x',
        section: 'x',
        descendants: true,
      };
      for (const args of [
        [],
        ['x'],
        ['x', 'x'],
        [options],
        [options, options],
        ['x', options],
        ['x', {}, options],
      ]) {
        // Only the request matters, and arguments that do not fit make none.
        await Promise.allSettled([(async () => (await resource[name](...args)).toArray())()]);
      }
    }
    await callAll(resource, Object.getPrototypeOf(prototype));
  };
  for (const resource of [...resources, ...collections.map((it) => it.destination('x'))]) {
    if (typeof resource === 'object') await callAll(resource);
  }
  const { paths } = await client.service.openApi();
  const routes = Object.entries(paths as object).flatMap(([path, operations]) =>
    Object.keys(operations).map((method) => `${method} ${path.replace(/{.*?}/g, 'x')}`),
  );
  expect(routes.length).toBeGreaterThan(150);
  // Where both are taken, they do the same.
  const either = (route) => route.replace(/^put /, 'post ').replace('webhooks_x', 'x');
  const covered = new Set([...asked].map(either));
  expect(
    routes.filter(
      (route) => / \/(v2|metrics|healthz|readyz)/.test(route) && !covered.has(either(route)),
    ),
  ).toEqual([]);
});

test('a key is exchanged for a token, which is described and revoked', async () => {
  const { auth_token: apiKey } = await client.auth.logInWithKey(MASTER_KEY);
  const { auth } = new EdrClient({ url: client.url, apiKey });
  expect(await auth.caller()).toMatchObject({ is_master: true, credential: 'api_key' });
  expect(await auth.methods()).toEqual(['cb_api_auth', 'cb_user_auth']);
  await auth.logOut();
  await expect(auth.caller()).rejects.toMatchObject({ status: 401 });
});

test('answers with no envelope come as text or bytes, and their refusals as errors', async () => {
  const { service, tasks, accounts } = client;
  expect(await service.metrics()).toContain('edr_events_accepted_total');
  expect([await service.isAlive(), await service.isReady()]).toEqual([true, true]);
  expect(await new EdrClient({ url: `${client.url}/elsewhere` }).service.isReady()).toBe(false);
  const { id } = await tasks.create('compact_db', [{ database: 'edr' }]);
  expect(await tasks.csv(id, 'in.csv')).toBe('database,force\nedr,false\n');
  await expect(tasks.csv(id)).rejects.toMatchObject({ status: 409 });
  const { users, secondFactor } = client.account(await accounts.currentId());
  const image = await secondFactor.qrCode((await users.create({ username: 'ada' })).id);
  expect(Buffer.from(image).toString('latin1', 1, 4)).toBe('PNG');
});

test('traces, sources and ancestors come in pages, in their own order', async () => {
  const { traces, sources, systemConfigs, accounts } = client;
  const pagesOf = async (listing, key) => {
    const pages = [];
    for await (const { items } of listing.pages()) pages.push(items.map((item) => item[key]));
    return pages;
  };
  const ids = [[(await traces.create()).id], [(await traces.create()).id]];
  expect(await pagesOf(traces.list({ pageSize: 1 }), 'id')).toEqual(ids);
  await traces.deleteAll();
  await systemConfigs.apply({
    sources: ['b', 'a'].map((name) => ({ name, type: 'amqp', enabled: false })),
  });
  expect(await pagesOf(sources.list({ pageSize: 1 }), 'name')).toEqual([['b'], ['a']]);
  const { id } = await accounts.create(
    { name: 'low' },
    (await accounts.create({ name: 'high' })).id,
  );
  expect(await pagesOf(accounts.tree(id, { pageSize: 1 }), 'name')).toEqual([['master'], ['high']]);
});

test('onWarning hears of what the server ignored', async () => {
  const warnings = [];
  const warned = new EdrClient({
    url: client.url,
    apiKey: MASTER_KEY,
    fetch: (url, init) => fetch(`${url}?colour=red`, init),
    onWarning: (warning) => warnings.push(warning),
  });
  await warned.accounts.currentId();
  expect(warnings).toEqual([expect.stringContaining('colour')]);
});
