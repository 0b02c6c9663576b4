import { get } from 'node:http';
import { range } from '../support/backends.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { openSocket, subscribed } from '../support/socket.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay();
const ALL = { binding: 'edr.ok.info.calls' };
const call = (n, more = {}) => ({ app_name: 'calls', body: { n }, ...more });
const numbers = async (client) => (await client.events()).map(({ data }) => data.body.n);

test.each(['/', '/v2/socket'])('%s speaks Blackhole, and keeps the body as sent', async (path) => {
  const tenant = await createTenant(relay);
  const client = await openSocket(relay, path);
  const data = { account_id: tenant.id, binding: 'edr.ok.info.*' };
  expect(
    await client.ask({ action: 'subscribe', auth_token: tenant.key, request_id: 'r1', data }),
  ).toEqual({
    action: 'reply',
    request_id: 'r1',
    status: 'success',
    data: { subscribed: ['edr.ok.info.*'] },
  });
  const body = '{"2":1.0,"1":12345678901234567890,"é":"a\\nb"}';
  const event = `{"id":"once","app_name":"a.b","severity":"warning","body":${body}}`;
  await relay.publish(event, tenant);
  await relay.publish(event, tenant);
  expect(await client.events()).toEqual([
    {
      action: 'event',
      subscribed_key: 'edr.ok.info.*',
      subscription_key: `edr.ok.info.${tenant.id}.*`,
      name: 'event',
      routing_key: `edr.warning.info.${tenant.id}.a%2Eb`,
      data: expect.objectContaining({ id: 'once', account_id: tenant.id, account_tree: [] }),
    },
  ]);
  expect(client.texts[1]).toContain(`"body":${body}`);
});

test('each sees its own subtree, and a portal link its own account', async () => {
  const [parent, stranger] = [await createTenant(relay), await createTenant(relay)];
  const child = await createTenant(relay, parent);
  const { auth_token: link } = await relay.ok('PUT', `${parent.path}/portal`);
  const below = { ...ALL, include_descendants: true };
  const clients = await Promise.all([
    subscribed(relay, ALL, parent.key),
    subscribed(relay, below, parent.key),
    subscribed(relay, { match: { app_name: 'calls' } }, parent.key),
    subscribed(relay, { match: { app_name: 'calls' } }, link),
    subscribed(relay, below, child.key),
    subscribed(relay, below),
  ]);
  for (const [client, data] of [
    [clients[0], { ...ALL, account_id: stranger.id }],
    [clients[0], { match: [{ account_id: ['*', stranger.id] }] }],
    [clients[3], { ...ALL, account_id: child.id }],
    [clients[3], below],
  ] as const) {
    expect((await client.ask({ action: 'subscribe', data })).status).toBe('error');
  }
  const takeover = await clients[0].ask({ action: 'ping', auth_token: stranger.key });
  expect(takeover.status).toBe('error');
  for (const [n, each] of [parent, child, stranger].entries()) await relay.publish(call(n), each);
  expect(await Promise.all(clients.map(numbers))).toEqual([
    [0],
    [0, 1],
    [0, 1],
    [0],
    [1],
    [0, 1, 2],
  ]);
  expect(clients[2].all('event')[1]).toMatchObject({
    subscribed_key: 'match',
    data: { account_tree: [parent.id] },
  });
});

test('levels, types and filters select, until unsubscribed', async () => {
  const tenant = await createTenant(relay);
  const narrow = { event_type: 'call.*', filter: { field: 'body.n', op: '>', value: 1 } };
  const bindings = ['edr.warning.info.calls', 'edr.*.*.sms'];
  const client = await subscribed(relay, { bindings, ...narrow }, tenant.key);
  await client.ask({ action: 'subscribe', data: { bindings, ...narrow } });
  const wanted = { event_type: 'call.ended', severity: 'critical' };
  const sms = { ...wanted, app_name: 'sms', verbosity: 'trace' };
  const unwanted = [call(1, wanted), call(2), call(3, { ...wanted, severity: 'ok' })];
  await relay.publish([...unwanted, call(4, wanted), call(5, sms)], tenant);
  const one = await client.ask({
    action: 'unsubscribe',
    data: { ...narrow, binding: bindings[0] },
  });
  await relay.publish([call(6, wanted), call(7, sms)], tenant);
  const rest = await client.ask({ action: 'unsubscribe' });
  await relay.publish(call(8, sms), tenant);
  expect([one.data.unsubscribed, rest.data.unsubscribed]).toEqual(bindings.map((key) => [key]));
  expect(await numbers(client)).toEqual([4, 5, 7]);
});

test('a socket closes when its token is revoked, its key replaced, or its time is up', async () => {
  const tenant = await createTenant(relay);
  const login = await relay.call('PUT', '/v2/api_auth', { api_key: tenant.key });
  const ofToken = await subscribed(relay, ALL, login.body.auth_token);
  const ofKey = await subscribed(relay, ALL, tenant.key);
  await relay.ok('DELETE', '/v2/token_auth', undefined, { key: login.body.auth_token });
  await relay.publish(call(1), tenant);
  expect([(await ofToken.closed).code, ofToken.all('event')]).toEqual([1008, []]);
  expect(await numbers(ofKey)).toEqual([1]);
  await relay.ok('PUT', `${tenant.path}/api_key`);
  expect((await ofKey.closed).code).toBe(1008);
  const link = await relay.ok('PUT', `${tenant.path}/portal`, { expires_in_s: 2 });
  const brief = await subscribed(relay, ALL, link.auth_token);
  expect(await brief.closed).toEqual({ code: 1008, reason: 'the token has expired' });
});

test('a client that stops reading is told what it missed, and slows no one', async () => {
  const tenant = await createTenant(relay);
  const stalled = await subscribed(relay, ALL, tenant.key);
  const reader = await subscribed(relay, ALL, tenant.key);
  stalled.socket.pause();
  const pad = 'x'.repeat(50_000);
  for (const batch of range(20)) {
    await relay.publish(
      range(20, batch * 20).map((n) => call(n, { body: { n, pad } })),
      tenant,
    );
    await reader.events();
  }
  expect(await numbers(reader)).toEqual(range(400));
  stalled.socket.resume();
  await eventually(() => expect(stalled.all('overflow')).toHaveLength(1));
  const [{ dropped }] = stalled.all('overflow');
  await relay.publish(call(400), tenant);
  expect(await numbers(stalled)).toEqual([...range(400 - dropped), 400]);
});

test('bad messages get errors, and only one too large ends the socket', async () => {
  const tenant = await createTenant(relay);
  const writer = await relay.ok('PUT', `${tenant.path}/api_keys`, {
    name: 'a',
    scopes: ['publish'],
  });
  const client = await openSocket(relay);
  const subscribe = (data, auth_token = MASTER_KEY) => ({ action: 'subscribe', auth_token, data });
  const many = range(100).map((n) => `edr.ok.info.app${n}`);
  for (const [message, error] of [
    ['{', /must be JSON/],
    ['[]', /must be an object/],
    [{ action: 'constructor' }, /^action: must be one of/],
    [{ action: 'subscribe', data: ALL }, /auth_token/],
    [subscribe(ALL, 'wrong'), /unknown or expired/],
    [subscribe(ALL, writer.api_key), /permission read/],
    [subscribe({}), /^binding: give/],
    [subscribe({ binding: 'edr.loud.info.*' }), /^binding: "edr.loud.info.\*" must be/],
    [subscribe({ ...ALL, filter: { op: 'like' } }), /^filter/],
    [subscribe({ match: { severity: 'loud' } }), /^match.severity/],
    [subscribe({ ...ALL, bindings: many }), /at most 100/],
  ]) {
    const errors = [expect.stringMatching(error as RegExp)];
    expect(await client.ask(message)).toEqual({
      action: 'reply',
      status: 'error',
      data: { errors },
    });
  }
  client.socket.send('x'.repeat(100_000));
  expect((await client.closed).code).toBe(1009);
});

test('other paths and other upgrades are ordinary requests', async () => {
  await expect(openSocket(relay, '/v2/nothing')).rejects.toThrow('404');
  const headers = { connection: 'Upgrade', upgrade: 'h2c', 'x-auth-token': MASTER_KEY };
  const status = await new Promise((resolve) =>
    get(`${relay.url}/v2/token_auth`, { headers }, (answer) => resolve(answer.resume().statusCode)),
  );
  expect(status).toBe(200);
});

test('nameless and silent sockets are closed, and the rest at a stop', async () => {
  const impatient = await startRelay({ EDR_REQUEST_TIMEOUT_MS: '1500' });
  const healthy = await subscribed(impatient, ALL);
  const nameless = await openSocket(impatient);
  const silent = await openSocket(impatient, '/', { autoPong: false });
  await silent.ask({ action: 'ping', auth_token: MASTER_KEY });
  expect((await nameless.closed).reason).toBe('no auth_token was sent in time');
  expect((await silent.closed).reason).toBe('a ping was not answered');
  expect([await impatient.stop(), (await healthy.closed).code]).toEqual([0, 1001]);
});

test('null in a message counts as absent', async () => {
  const { ask } = await subscribed(relay, { binding: 'edr.ok.info.a' });
  const data = { binding: 'edr.ok.info.b', account_id: null, filter: null };
  expect(await ask({ action: 'subscribe', auth_token: null, request_id: null, data })).toEqual({
    action: 'reply',
    status: 'success',
    data: { subscribed: ['edr.ok.info.b'] },
  });
});
