import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { URI } from 'otpauth';
import manifest from '#package' with { type: 'json' };
import {
  QUICK,
  backend,
  httpBackend,
  numberOf,
  numbered,
  numbersIn,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { sharedBrokerUrl } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { subscribed } from '../support/socket.js';
import { addSource, sourceBecomes } from '../support/sources.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const nodes = await startCluster(2, [{ EDR_ZONE: 'east' }, { EDR_ZONE: 'west' }]);
const [one, two] = nodes;

/** Publishes `count` events in order, five at a time, to each node in turn. */
async function publishInTurn(app, count, from = 0) {
  for (const n of range(count / 5)) await nodes[n % 2].publish(numbered(app, 5, from + n * 5));
}

/** A receiver that takes a moment to answer, and notes how many requests it held at once. */
async function unhurriedReceiver(status = 200) {
  const state = { status, open: 0, most: 0 };
  const receiver = await startReceiver((request, response) => {
    state.most = Math.max(state.most, ++state.open);
    setTimeout(() => {
      state.open--;
      response.writeHead((request.status = state.status)).end();
    }, 10);
  });
  return { receiver, state };
}

test('the status of either node lists both, the store and the totals', async () => {
  const { url } = await startReceiver();
  await one.register(httpBackend('counted', url));
  await publishInTurn('counted', 10);
  await statusBecomes(one, 'counted', { delivered: 10 });

  const started_at = expect.stringMatching(/^\d{4}-.*Z$/);
  const common = { roles: ['api', 'worker'], version: manifest.version, started_at };
  for (const node of nodes) {
    const status = await node.ok('GET', '/v2/status');
    expect(status.nodes).toEqual([
      { name: 'edr@node1', zone: 'east', ...common },
      { name: 'edr@node2', zone: 'west', ...common },
    ]);
    expect(status.store).toMatchObject({ kind: 'redis', warnings: [] });
    expect(status.store.size_bytes).toBeGreaterThan(0);
    expect(status.totals).toMatchObject({ matched: 10, delivered: 10, pending: 0, dead: 0 });
    expect(node.output).not.toContain('"level":"warn"');
  }
});

describe('configuration', () => {
  test('nodes that start at once on an empty Redis agree on the master account', async () => {
    const [first, second] = await Promise.all(
      nodes.map((node) => node.ok('GET', '/v2/token_auth')),
    );
    expect(first.account_id).toBe(second.account_id);
  });

  test('a change that one node answered routes the next publish on the other', async () => {
    await one.register(httpBackend('routed', (await startReceiver()).url));
    for (const n of range(20)) {
      const [editor, producer] = n % 2 ? [one, two] : [two, one];
      await editor.ok('PATCH', '/v2/backends/routed', { bindings: [{ app_name: `app${n}` }] });
      const events = [...numbered(`app${n - 1}`, 1), ...numbered(`app${n}`, 1)];
      expect(await producer.publish(events)).toMatchObject([{ deliveries: 0 }, { deliveries: 1 }]);
    }
    await statusBecomes(two, 'routed', { matched: 20, delivered: 20 });
  });

  test('what one node has answered, the other shows', async () => {
    const { path } = await createTenant(one);
    for (const n of range(30)) {
      await nodes[n % 2].ok('PATCH', path, { realm: `realm${n}` });
      expect(await nodes[1 - (n % 2)].ok('GET', path)).toMatchObject({ realm: `realm${n}` });
    }
  });

  test('backends that are registered on both nodes at once all exist', async () => {
    const names = range(20).map((n) => `together${n}`);
    const { url } = await startReceiver();
    await Promise.all(names.map((name, n) => nodes[n % 2].register(httpBackend(name, url))));
    for (const node of nodes) {
      const listed = (await node.ok('GET', '/v2/backends')).map(({ name }) => name);
      expect(listed).toEqual(expect.arrayContaining(names));
    }
  });

  test('a key or token from one node works on the other, until it is rotated there', async () => {
    const publishWith = async (key) =>
      (await two.call('POST', '/v2/events', { body: {} }, { key })).status;
    const tenant = await createTenant(one);
    const login = await one.call('PUT', '/v2/api_auth', { api_key: tenant.key }, { key: null });
    const old = [tenant.key, login.body.auth_token];
    expect(await Promise.all(old.map(publishWith))).toEqual([202, 202]);

    const { api_key } = await one.ok('PUT', `${tenant.path}/api_key`);
    expect(await Promise.all([...old, api_key].map(publishWith))).toEqual([401, 401, 202]);
  });
});

describe('lanes', () => {
  test('one id that is published on both nodes at once is one event', async () => {
    const receiver = await startReceiver();
    await one.register(httpBackend('same', receiver.url));
    const event = { id: 'order-1', app_name: 'same', body: {} };
    const receipts = await Promise.all(range(50).map((n) => nodes[n % 2].publish(event)));
    expect(receipts.filter(({ duplicate }) => !duplicate)).toHaveLength(1);
    await statusBecomes(two, 'same', { matched: 1, delivered: 1 });
    expect(receiver.requests).toHaveLength(1);
  });

  test('both nodes share a busy lane, and nothing arrives twice', async () => {
    const held = [];
    const receiver = await startReceiver((_, response) => void held.push(response));
    await one.register(httpBackend('busy', receiver.url, { concurrency: 3 }));
    await one.publish(numbered('busy', 1000));
    await eventually(() => expect(held.length).toBe(6));

    receiver.respond = () => 200;
    for (const response of held) response.end();
    await statusBecomes(two, 'busy', { delivered: 1000 });
    expect(sorted(receiver.requests.map(numberOf))).toEqual(range(1000));
  });

  test('a broken destination is disabled once, has one prober, and recovers once', async () => {
    const watcher = await startReceiver();
    const bindings = [{ app_name: 'edr', filter: { field: 'body.id', value: 'broken' } }];
    await one.register({ ...httpBackend('watcher', watcher.url, { ordered: true }), bindings });
    const { receiver, state } = await unhurriedReceiver(500);
    // Probes follow each other so closely that those of two nodes would overlap.
    const delivery = { ...QUICK, probe_interval_ms: 1, concurrency: 4 };
    await one.register(httpBackend('broken', receiver.url, delivery));
    await publishInTurn('broken', 100);
    for (const node of nodes) await statusBecomes(node, 'broken', { state: 'auto_disabled' });

    const moreRequests = (count) => {
      const wanted = receiver.requests.length + count;
      return eventually(() => expect(receiver.requests.length).toBeGreaterThanOrEqual(wanted));
    };
    await moreRequests(3);
    state.most = 0;
    await publishInTurn('broken', 10, 100);
    await moreRequests(20);
    expect(state.most).toBe(1);

    state.status = 200;
    for (const node of nodes)
      await statusBecomes(node, 'broken', { state: 'active', delivered: 110 });
    await watcher.waitForAccepted(2);
    await statusBecomes(one, 'watcher', { pending: 0 });
    expect(watcher.requests.map(({ text }) => JSON.parse(text).event_type)).toEqual([
      'destination.disabled',
      'destination.recovered',
    ]);
  });

  test('an ordered lane has one attempt at a time, in order of acceptance', async () => {
    const { receiver, state } = await unhurriedReceiver();
    await one.register(httpBackend('ordered', receiver.url, { ordered: true }));
    await publishInTurn('ordered', 60);
    await statusBecomes(two, 'ordered', { delivered: 60 });
    expect(receiver.requests.map(numberOf)).toEqual(range(60));
    expect(state.most).toBe(1);
  });

  test('a rate limit holds for both nodes together', async () => {
    const { url } = await startReceiver();
    await one.register(httpBackend('paced', url, { rate_limit_per_s: 40 }));
    await Promise.all(nodes.map((node) => node.publish(numbered('paced', 20))));
    await statusBecomes(two, 'paced', { delivered: 40 });
    const attempts = await two.ok('GET', '/v2/backends/paced/attempts');
    const times = sorted(attempts.map(({ time }) => Date.parse(time)));
    expect(times.at(-1) - times[0]).toBeGreaterThanOrEqual(39 * 25);
  });
});

describe('a file backend', () => {
  /** What each node wrote into its own data folder. */
  const written = (file) =>
    nodes
      .map(({ dataDir }) => join(dataDir, 'files', file))
      .map((path) => (existsSync(path) ? numbersIn(path) : []));

  test('has one writer', async () => {
    await one.register(backend('single', 'file', { path: 'single.log' }));
    await publishInTurn('single', 100);
    await statusBecomes(two, 'single', { delivered: 100 });
    expect(written('single.log').filter((lines) => lines.length > 0)).toEqual([range(100)]);
  });

  test('is written by the node that it is pinned to, and moves with the pin', async () => {
    await one.register(backend('pinned', 'file', { path: 'pinned.log', node: 'edr@node2' }));
    await publishInTurn('pinned', 20);
    await statusBecomes(one, 'pinned', { delivered: 20 });

    await two.ok('PATCH', '/v2/backends/pinned', { options: { node: 'edr@node1' } });
    await publishInTurn('pinned', 20, 20);
    await statusBecomes(one, 'pinned', { delivered: 40 });
    expect(written('pinned.log')).toEqual([range(20, 20), range(20)]);
  });
});

test('a change of levels applies at once on the other node, and drops add up', async () => {
  await one.register(httpBackend('muted', (await startReceiver()).url));
  const setLevel = (muted) =>
    one.ok('PATCH', '/v2/system_configs/edr', { levels: { apps: { muted } } });
  const event = { app_name: 'muted', body: {} };
  await setLevel('none');
  for (const node of [two, one]) expect((await node.publish(event)).deliveries).toBe(0);
  await setLevel('info');
  expect((await two.publish(event)).deliveries).toBe(1);
  await eventually(async () =>
    expect((await one.ok('GET', '/v2/status')).events.dropped.levels).toBe(2),
  );
});

describe('tokens and sockets end on the other node', () => {
  async function expectEnded(key, end) {
    const socket = await subscribed(two, { binding: 'edr.ok.info.calls' }, key);
    await end();
    expect((await socket.closed).code).toBe(1008);
    expect((await two.call('GET', '/v2/token_auth', undefined, { key })).status).toBe(401);
  }

  test.each([
    ['a password changes', 'PATCH', { password: 'another password' }],
    ['a user is disabled', 'PATCH', { enabled: false }],
    ['a user is demoted', 'PATCH', { priv_level: 'user' }],
    ['a user is deleted', 'DELETE', undefined],
  ])('when %s', async (_, method, change) => {
    const tenant = await createTenant(one);
    const user = await one.ok('PUT', `${tenant.path}/users`, {
      username: 'ada',
      priv_level: 'admin',
    });
    const login = { account_id: tenant.id, username: 'ada', password: user.password };
    const { body } = await two.call('PUT', '/v2/user_auth', login);
    await expectEnded(body.auth_token, () =>
      one.ok(method, `${tenant.path}/users/${user.id}`, change),
    );
  });

  test('when a key is rotated', async () => {
    const tenant = await createTenant(one);
    const { body } = await two.call('PUT', '/v2/api_auth', { api_key: tenant.key });
    await expectEnded(body.auth_token, () => one.ok('PUT', `${tenant.path}/api_key`));
  });
});

test("either node shows the other's settings with those of its zone", async () => {
  await one.ok('PUT', '/v2/system_configs/tasks/west', { min_data_size: 5 });
  for (const node of nodes) {
    const shown = await node.ok('GET', '/v2/system_configs/tasks/edr@node2?with_defaults=true');
    expect(shown.min_data_size).toBe(5);
  }
  await one.ok('DELETE', '/v2/system_configs/tasks');
});

test('a one-time code that both nodes are shown at once works once', async () => {
  const { id, path } = await createTenant(one);
  const ada = { username: 'ada', password: 'correct horse' };
  const user = await one.ok('PUT', `${path}/users`, ada);
  const provider = await one.ok('PUT', `${path}/multi_factor`, { name: 'a', provider_name: 'otp' });
  const multi_factor = { enabled: true, configuration_id: provider.id };
  await one.ok('POST', `${path}/security`, { auth_modules: { cb_user_auth: { multi_factor } } });
  const asJson = { headers: { accept: 'application/json' } };
  const { otpauth_url: url } = await two.ok(
    'GET',
    `${path}/users/${user.id}/qrcode`,
    undefined,
    asJson,
  );
  const login = { ...ada, account_id: id, multi_factor_response: URI.parse(url).generate() };
  const answers = await Promise.all(nodes.map((node) => node.call('PUT', '/v2/user_auth', login)));
  expect(sorted(answers.map(({ status }) => status))).toEqual([201, 401]);
});

test("the nodes share a source's queue, and an id that reaches both is one event", async () => {
  const { name, queue, channel, send } = await addSource(one, await sharedBrokerUrl());
  expect(await channel.checkQueue(queue)).toMatchObject({ consumerCount: 2 });
  for (const n of range(40)) send({ id: `shared-${n >> 1}`, app_name: 'sourced', body: {} });
  send('not an event');
  await sourceBecomes(two, name, { accepted: 20, duplicates: 20, rejected: 1 });
  await two.ok('PATCH', '/v2/system_configs/edr', { sources: null });
});

test('automatic compaction runs once an interval, not once a node', async () => {
  const settings = { browse_dbs_interval_s: 1, min_data_size: 0, min_ratio: 1 };
  await one.ok('PUT', '/v2/system_configs/tasks', settings);
  const times = () =>
    sorted(
      nodes
        .flatMap(({ output }) => output.match(/^.*"compacted the store"}$/gm) ?? [])
        .map((line) => Date.parse(JSON.parse(line).time)),
    );
  await eventually(() => expect(times().length).toBeGreaterThanOrEqual(2));
  await one.ok('DELETE', '/v2/system_configs/tasks');
  const [first, second] = times();
  expect(second - first).toBeGreaterThanOrEqual(1000);
});
