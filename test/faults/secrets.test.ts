import { createHash, randomBytes } from 'node:crypto';
import { TOTP } from 'otpauth';
import { randomId, silentLogger } from '#core';
import { Replica, Sealer, reseal } from '#store';
import { QUICK, backend } from '../support/backends.js';
import { selfSigned } from '../support/certificates.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, SECRET_KEY, startRelay } from '../support/relay.js';
import { freePort } from '../support/scratch.js';
import { openSocket } from '../support/socket.js';
import { openStoreOf, storedBytes } from '../support/stored.js';
import { createTenant, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const planted: Record<string, string> = { MASTER_KEY, SECRET_KEY };
function plant(kind: string, secret = randomId()) {
  expect(secret.length).toBeGreaterThan(15);
  return (planted[kind] = secret);
}

/** As it is, in hex, and in base64 at each of the three places where it may start in a group. */
function spellings(secret: string) {
  const bare = secret.replace(/^wh(sec|sk)_/, '');
  const inBase64 = [0, 1, 2].flatMap((skip) =>
    (['base64', 'base64url'] as const).map((encoding) =>
      Buffer.from(bare.slice(skip)).toString(encoding).slice(0, -4),
    ),
  );
  return [bare, Buffer.from(bare).toString('hex'), ...inBase64];
}

const foundIn = (text: string) =>
  Object.keys(planted).filter((kind) => spellings(planted[kind]).some((s) => text.includes(s)));

const receiver = await startReceiver(({ url }, response) => {
  if (url !== '/token') return 500;
  const token = { access_token: planted.accessToken, token_type: 'Bearer', expires_in: 3600 };
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(token));
});
const relay = await startRelay({
  EDR_SECRET_KEY: SECRET_KEY,
  EDR_LOG_LEVEL: 'debug',
  EDR_ALLOW_NETWORKS: '127.0.0.1',
});
const tenant = await createTenant(relay);
const withPassword = (url: string, kind: string) => url.replace('//', `//user:${plant(kind)}@`);

function linesOf(requestId: string) {
  return eventually(() => {
    const lines = relay.output.split('\n').filter((line) => line.includes(requestId));
    expect(lines).not.toEqual([]);
    return lines.map((line) => JSON.parse(line));
  });
}

async function useCredentials() {
  plant('mainKey', tenant.key);
  const scoped = { name: 'shop', scopes: ['publish'] };
  plant('scopedKey', (await relay.ok('PUT', `${tenant.path}/api_keys`, scoped)).api_key);
  const login = await relay.call('PUT', '/v2/api_auth', { api_key: tenant.key });
  plant('token', login.body.auth_token);
  plant('portal', (await relay.ok('PUT', `${tenant.path}/portal`, {})).auth_token);
  await relay.call('PUT', '/v2/api_auth', { api_key: plant('wrongKey') });
  const socket = await openSocket(relay);
  for (const kind of ['mainKey', 'scopedKey', 'token', 'portal', 'wrongKey']) {
    const key = planted[kind];
    await relay.call('GET', `${tenant.path}/webhooks?auth_token=${key}`, undefined, { key });
    await relay.call('GET', `/v2/nowhere/${key}`, undefined, { key });
    const refused = await relay.call('PUT', '/v2/backends', { key }, { key });
    expect([401, 403]).toContain(refused.status);
    await socket.ask({ action: 'subscribe', auth_token: key, data: {} });
  }
  await relay.ok('DELETE', '/v2/token_auth', undefined, { key: planted.token });
}

async function logInUser() {
  const [username, password] = ['ada', plant('password')];
  const md5 = createHash('md5').update(`${username}:${password}`).digest('hex');
  const user = await relay.ok('PUT', `${tenant.path}/users`, { username, password });
  const logIn = (proof: object) =>
    relay.call('PUT', '/v2/user_auth', { account_id: tenant.id, ...proof }, { key: null });
  plant('userToken', (await logIn({ credentials: plant('md5', md5) })).body.auth_token);
  expect((await logIn({ username, password: plant('wrongPassword') })).status).toBe(401);
  expect((await relay.call('PUT', `${tenant.path}/users`, { username, password })).status).toBe(
    409,
  );

  await relay.ok('PUT', '/v2/multi_factor', { name: 'codes', provider_name: 'otp' });
  const auth_modules = { cb_user_auth: { multi_factor: { enabled: true } } };
  await relay.ok('POST', `${tenant.path}/security`, { auth_modules });
  const asJson = { headers: { accept: 'application/json' } };
  const qr = await relay.ok('GET', `${tenant.path}/users/${user.id}/qrcode`, undefined, asJson);
  const secret = plant('totpSeed', new URL(qr.otpauth_url).searchParams.get('secret'));
  const withCode = { username, password, multi_factor_response: new TOTP({ secret }).generate() };
  expect((await logIn(withCode)).status).toBe(201);
  expect((await logIn(withCode)).status).toBe(401);
  await relay.ok('PATCH', `${tenant.path}/users/${user.id}`, { password: plant('newPassword') });
}

async function failDeliveries() {
  const broker = `amqp://127.0.0.1:${await freePort()}`;
  const tls = await selfSigned();
  plant('tlsKey', tls.key.split('\n')[2]);
  plant('accessToken');
  const oauth2 = (path: string) => ({
    token_url: receiver.url + path,
    client_id: 'relay',
    client_secret: plant(`clientSecret${path}`),
  });
  const http = {
    basic: {
      url: withPassword(receiver.url, 'httpPassword'),
      headers: { 'x-key': plant('header') },
      secret: plant('hmac', `whsec_${randomBytes(24).toString('base64')}`),
    },
    ed25519: {
      url: receiver.url,
      secret: plant('ed25519', `whsk_${randomBytes(32).toString('base64')}`),
    },
    granted: { url: receiver.url, oauth2: oauth2('/token') },
    denied: { url: receiver.url, oauth2: oauth2('/denied') },
    mutual: { url: receiver.url.replace('http', 'https'), tls },
  };
  const backends = [
    ...Object.entries(http).map(([name, options]) => backend(name, 'http', options, QUICK)),
    backend('broker', 'amqp', { url: withPassword(broker, 'amqpPassword') }, QUICK),
  ];
  for (const each of backends) {
    const invalid = { ...each, options: { ...each.options, unknown: 1 } };
    expect((await relay.call('PUT', '/v2/backends', invalid)).status).toBe(400);
    await relay.call('PUT', '/v2/backends', JSON.stringify(each).slice(0, -1));
    await relay.register(each);
    await relay.publish({ app_name: each.name, body: {} });
  }
  const options = { url: withPassword(broker, 'sourcePassword') };
  await relay.ok('POST', '/v2/system_configs/edr/apply', {
    sources: [{ name: 'bus', type: 'amqp', options }],
  });
  const hook = await webhookOf(relay, tenant, { uri: withPassword(receiver.url, 'hookPassword') });
  plant('rotatedOut', hook.secret);
  plant('rotatedIn', (await relay.ok('POST', `${hook.path}/secret/rotate`, {})).secret);
  const event = { event_type: 'invoice.paid', body: { note: 'not-a-secret' } };
  await relay.publish(event, { key: planted.scopedKey });
  for (const path of [hook.path, ...backends.map(({ name }) => `/v2/backends/${name}`)]) {
    await eventually(async () => expect(await relay.ok('GET', `${path}/attempts`)).not.toEqual([]));
  }
}

test.each([
  ['GET', '/v2/token_auth?x=1', undefined, { level: 'debug', route: '/v2/token_auth' }],
  ['POST', '/v2/token_auth?verb=GET', undefined, { level: 'debug', method: 'GET' }],
  ['POST', '/v2/events', { body: {} }, { level: 'debug', status: 202 }],
  ['POST', '/v2/events', '{', { level: 'info', status: 400 }],
  ['PUT', '/v2/accounts', { name: 'child' }, { level: 'info', status: 201 }],
  ['GET', '/v2/backends/a', undefined, { level: 'info', status: 403, route: '/v2/backends/:name' }],
])('%s %s leaves one line under the id in its header (%#)', async (method, path, data, line) => {
  const { headers, body } = await relay.call(method, path, data, tenant);
  expect(headers.get('x-request-id')).toBe(body.request_id);
  expect(await linesOf(body.request_id)).toMatchObject([
    { method, account_id: tenant.id, duration_ms: expect.any(Number), ...line },
  ]);
});

test('a URL that cannot be routed has a request id and a line too', async () => {
  const { headers } = await relay.call('GET', '/v2/%zz');
  expect(await linesOf(headers.get('x-request-id'))).toMatchObject([{ status: 400 }]);
});

test('no secret of any kind reaches the store, the log, the metrics or the audit record', async () => {
  await useCredentials();
  await logInUser();
  await failDeliveries();
  const sent = JSON.stringify(receiver.requests);
  expect(foundIn(sent)).toEqual(
    expect.arrayContaining(['httpPassword', 'header', 'accessToken', 'clientSecret/denied']),
  );
  const audit = await relay.call('GET', '/v2/audit?page_size=1000');
  expect(audit.text).toContain('secret/rotate');
  expect(foundIn(audit.text)).toEqual([]);
  const metrics = await relay.call('GET', '/metrics');
  expect(metrics.text).toContain('# TYPE');
  expect(foundIn(metrics.text)).toEqual([]);
  const stored = await storedBytes(relay);
  expect(stored).toContain('not-a-secret');
  expect(foundIn(stored)).toEqual([]);
  expect(foundIn(relay.output)).toEqual([]);
});

test('a new secret key keeps keys, secrets and backlogs, and ends tokens', async () => {
  const { auth_token: token } = (await relay.call('PUT', '/v2/api_auth', { api_key: tenant.key }))
    .body;
  await relay.stop();
  const [interim, last] = [plant('interimKey'), plant('lastKey')];
  const [old, next] = [new Sealer(SECRET_KEY), new Sealer(interim)];
  const store = await openStoreOf(relay);
  try {
    const { documents } = store;
    await expect(reseal(documents, new Sealer(last), next)).rejects.toThrow(/^neither/);
    const racing = await Promise.all([reseal(documents, old, next), reseal(documents, old, next)]);
    expect(racing.filter((count) => count > 0)).toHaveLength(1);
    expect(await reseal(documents, old, next)).toBe(0);
    await expect(Replica.load(documents, old, silentLogger)).rejects.toThrow(/is not the key/);
  } finally {
    await store.close();
  }

  Object.assign(relay.env, { EDR_SECRET_KEY: last, EDR_PREVIOUS_SECRET_KEY: interim });
  await relay.start();
  expect((await relay.call('GET', tenant.path, undefined, { key: token })).status).toBe(401);
  expect((await relay.call('GET', tenant.path, undefined, tenant)).status).toBe(200);
  expect((await relay.ok('GET', '/v2/backends/basic/secret')).secret).toBe(planted.hmac);
  const { pending, dead } = await relay.status('basic');
  expect(pending + dead).toBe(1);
  expect(foundIn(relay.output + (await storedBytes(relay)))).toEqual([]);
});
