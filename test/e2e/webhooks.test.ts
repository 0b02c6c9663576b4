import { Webhook } from 'standardwebhooks';
import { verifySignature } from '#sinks';
import { QUICK } from '../support/backends.js';
import { startReceiver, type Received } from '../support/receiver.js';
import { startRelay, type Relay } from '../support/relay.js';
import { createTenant, refusedFields, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const MASK = '********';
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
  await relay.ok('PATCH', '/v2/system_configs/webhooks', { ...QUICK, auto_recover: false });
});

async function setUp(fields: object = {}) {
  const [tenant, receiver] = await Promise.all([createTenant(relay), startReceiver()]);
  const hook = await webhookOf(relay, tenant, { uri: receiver.url, ...fields });
  const publish = (event: object = {}) =>
    relay.publish({ event_type: 'invoice.paid', body: {}, ...event }, tenant);
  /** Publishes an event and answers with the request that it became. */
  async function deliver() {
    const count = receiver.accepted().length;
    await publish();
    return (await receiver.waitForAccepted(count + 1))[count];
  }
  return { tenant, receiver, hook, publish, deliver };
}

function verifies(secret: string, { text, headers }: Received) {
  try {
    new Webhook(secret).verify(text, headers);
    return true;
  } catch {
    return false;
  }
}

describe('the document', () => {
  test('is created with its defaults and secret, read masked, and saved back as it is', async () => {
    const tenant = await createTenant(relay);
    const sent = {
      name: 'Billing',
      uri: 'http://user:pw@127.0.0.1:1/in',
      hook: 'invoice.*',
      headers: { 'X-Key': 'k' },
    };
    const created = await relay.call('PUT', `${tenant.path}/webhooks`, sent, tenant);
    expect(created.status).toBe(201);
    expect(created.data).toEqual({
      ...sent,
      id: expect.stringMatching(/^[0-9a-f]{32}$/),
      secret: expect.stringMatching(/^whsec_/),
      http_verb: 'post',
      format: 'form-data',
      include_subaccounts: false,
      include_internal_legs: true,
      enabled: true,
    });
    const path = `${tenant.path}/webhooks/${created.data.id}`;
    const read = await relay.call('GET', path, undefined, tenant);
    expect(read.data).toEqual({
      ...created.data,
      uri: `http://user:${MASK}@127.0.0.1:1/in`,
      headers: { 'X-Key': MASK },
      secret: MASK,
    });
    const saved = await relay.call('POST', path, read.data, tenant);
    expect([saved.data, saved.body.revision]).toEqual([read.data, read.body.revision]);

    const headers = { 'if-match': read.body.revision };
    await relay.ok('PATCH', path, { name: 'Renamed', headers: null }, { ...tenant, headers });
    expect((await relay.call('DELETE', path, undefined, { ...tenant, headers })).status).toBe(412);
    await relay.ok('PUT', path, sent, tenant);
    expect(await relay.ok('GET', `${path}/secret`)).toEqual({ secret: created.data.secret });
    expect(await relay.ok('DELETE', path, undefined, tenant)).toEqual(read.data);
    expect((await relay.call('GET', path)).status).toBe(404);
  });

  test('refuses bad input by its field and changes nothing', async () => {
    const { tenant, hook, receiver } = await setUp();
    const before = await relay.ok('GET', `${tenant.path}/webhooks`);
    const mistakes = {
      uri: { uri: 'ftp://127.0.0.1/in' },
      'headers.X-Note': { headers: { 'X-Note': 'a\r\nb' } },
      'headers.Host': { headers: { Host: 'other' } },
      'headers.webhook-signature': { headers: { 'webhook-signature': 'v1,x' } },
      'filter.all.0.op': { filter: { all: [{ field: 'body.n', op: '~', value: 1 }] } },
      'filter.field': { filter: { field: 'n', value: 1 } },
      'hook.1': { hook: ['a', '*.paid'] },
      hook: { hook: [] },
      'modifiers.a': { modifiers: { a: {} } },
      'custom_data.n': { custom_data: { n: 2 ** 60 } },
      secret: { secret: 'short' },
      retries: { retries: -1 },
      url: { url: receiver.url },
    };
    for (const [field, mistake] of Object.entries(mistakes)) {
      const sent = { name: 'n', uri: receiver.url, hook: 'all', ...mistake };
      const creating = relay.call('PUT', `${tenant.path}/webhooks`, sent, tenant);
      expect(await refusedFields(creating)).toEqual([field]);
      expect(await refusedFields(relay.call('PATCH', hook.path, mistake, tenant))).toEqual([field]);
    }
    expect(await relay.ok('GET', `${tenant.path}/webhooks`)).toEqual(before);
  });

  test('needs a secret again when the host that gets it changes', async () => {
    const oauth2 = { token_url: 'http://127.0.0.1:1/token', client_id: 'a', client_secret: 'b' };
    const { tenant, hook } = await setUp({ oauth2, headers: { 'X-Key': 'k' } });
    const patch = (fields: object) => relay.call('PATCH', hook.path, fields, tenant);
    const moved = { token_url: 'http://127.0.0.1:2/token' };
    expect(await refusedFields(patch({ oauth2: moved }))).toEqual(['oauth2.client_secret']);
    expect((await patch({ oauth2: { ...moved, client_secret: 'c' } })).status).toBe(200);
    const elsewhere = { uri: 'http://127.0.0.1:2/', oauth2: null };
    expect(await refusedFields(patch(elsewhere))).toEqual(['headers.X-Key']);
  });

  test('is listed in pages, in order of creation, and its changes are announced', async () => {
    const custom_data = { type: 'webhook', action: 'doc_deleted', via: 'relay' };
    const { tenant, hook, receiver } = await setUp({ hook: 'object', custom_data });
    const hooks = [hook];
    while (hooks.length < 4) hooks.push(await webhookOf(relay, tenant, { uri: receiver.url }));
    const first = await relay.call('GET', `${tenant.path}/webhooks?page_size=2`);
    await relay.ok('DELETE', hooks[2].path);
    const rest = await relay.ok(
      'GET',
      `${tenant.path}/webhooks?start_key=${first.body.next_start_key}`,
    );
    expect([...first.data, ...rest].map(({ id }) => id)).toEqual([0, 1, 3].map((n) => hooks[n].id));
    const announced = await receiver.waitForAccepted(1);
    expect(announced.map(({ text }) => JSON.parse(text))).toEqual([
      { id: hooks[2].id, account_id: tenant.id, ...custom_data },
    ]);
  });
});

describe('selection', () => {
  const call = (body: object) => ({ event_type: 'call', body });
  const object = (type: string) => ({ event_type: 'object', body: { type, action: 'doc_edited' } });

  test.each([
    [
      'all takes any level, but needs a type',
      { hook: 'all' },
      [{ verbosity: 'trace' }],
      [{ event_type: null }],
    ],
    [
      'a list of types and prefixes',
      { hook: ['call', 'invoice.*'] },
      [{}, call({})],
      [{ event_type: 'calls' }],
    ],
    [
      'modifiers skip only another value',
      { hook: 'call', modifiers: { 'a.b': ['x', 1], c: [] }, ui_metadata: { ui: 'any' } },
      [call({}), call({ 'a.b': 1, c: 2 })],
      [call({ 'a.b': 'y' }), call({ 'a.b': null })],
    ],
    [
      'internal legs',
      { hook: 'call', include_internal_legs: false },
      [call({}), call({ is_internal_leg: false })],
      [call({ is_internal_leg: true })],
    ],
    [
      'a filter',
      { hook: 'call', filter: { field: 'body.n', op: '>', value: 1 } },
      [call({ n: 2 })],
      [call({})],
    ],
    [
      'custom_data selects objects, and no other type',
      { hook: ['object', 'call'], custom_data: { type: 'user', action: 'all' } },
      [object('user'), call({})],
      [object('device')],
    ],
  ])('%s', async (_name, fields, taken, skipped) => {
    const { publish } = await setUp(fields);
    for (const event of taken) expect(await publish(event)).toMatchObject({ deliveries: 1 });
    for (const event of skipped) expect(await publish(event)).toMatchObject({ deliveries: 0 });
  });

  test("descendants' events come only when asked for", async () => {
    const { tenant, hook, publish } = await setUp();
    const event = { account_id: (await createTenant(relay, tenant)).id };
    expect(await publish(event)).toMatchObject({ deliveries: 0 });
    await relay.ok('PATCH', hook.path, { include_subaccounts: true }, tenant);
    expect(await publish(event)).toMatchObject({ deliveries: 1 });
  });
});

describe('requests', () => {
  const BODY = '{"n":7615917337495251231,"x":1.10,"b":1,"10":2,"2":{"a":[3,4]}}';
  const FORM = 'n=7615917337495251231&x=1.10&10=2&2[a][]=3&2[a][]=4&b=own&more=true';
  const JSON_BODY = BODY.replace('"b":1,', '').replace(/}$/, ',"b":"own","more":true}');

  test.each([
    [{ format: 'form-data' }, 'POST', '/in?k=1', FORM],
    [{ format: 'json', http_verb: 'put' }, 'PUT', '/in?k=1', JSON_BODY],
    [{ http_verb: 'get' }, 'GET', `/in?k=1&${FORM}`, ''],
  ])('%j keeps digits and key order beside custom_data', async (fields, method, url, text) => {
    const { tenant, hook, receiver } = await setUp({ custom_data: { b: 'own', more: true } });
    await relay.ok('PATCH', hook.path, { ...fields, uri: `${receiver.url}/in?k=1` }, tenant);
    await relay.publish(`{"event_type":"invoice.paid","body":${BODY}}`, tenant);
    const [request] = await receiver.waitForAccepted(1);
    expect([request.method, decodeURI(request.url), decodeURI(request.text)]).toEqual([
      method,
      url,
      text,
    ]);
    expect(request.headers).toMatchObject({
      'x-hook-id': hook.id,
      'x-account-id': tenant.id,
      'x-event-type': 'invoice.paid',
    });
  });

  test('retries cuts the schedule', async () => {
    const { receiver, hook, publish } = await setUp({ retries: 2 });
    receiver.respond = () => 500;
    await publish();
    await eventually(async () =>
      expect(await relay.ok('GET', `${hook.path}/status`)).toMatchObject({ dead: 1 }),
    );
    expect(receiver.requests).toHaveLength(3);
  });
});

describe('signing', () => {
  test('standardwebhooks verifies deliveries before, during and after a rotation', async () => {
    const { tenant, hook, deliver } = await setUp();
    const rotate = async (data?: object) =>
      (await relay.ok('POST', `${hook.path}/secret/rotate`, data, tenant)).secret;
    const verdicts = async (...secrets: string[]) => {
      const request = await deliver();
      return secrets.map((secret) => verifies(secret, request));
    };
    expect(await verdicts(hook.secret)).toEqual([true]);

    const second = await rotate();
    expect(await relay.ok('GET', `${hook.path}/secret`)).toEqual({ secret: second });
    await relay.ok('PATCH', hook.path, { name: 'An edit keeps the overlap' }, tenant);
    expect(await verdicts(hook.secret, second)).toEqual([true, true]);

    const third = await rotate({ overlap_ms: 100 });
    await eventually(async () =>
      expect(await verdicts(hook.secret, second, third)).toEqual([false, false, true]),
    );

    await rotate();
    await relay.ok('PATCH', hook.path, { secret: hook.secret }, tenant);
    expect(await verdicts(hook.secret, third)).toEqual([true, false]);
  });

  test('a change to Ed25519 makes a key pair, of which only the public key is read', async () => {
    const { tenant, hook, deliver } = await setUp();
    await relay.ok('PATCH', hook.path, { signature: 'ed25519' }, tenant);
    const keys = [
      await relay.ok('GET', `${hook.path}/secret`),
      await relay.ok('POST', `${hook.path}/secret/rotate`),
    ];
    expect(keys[0]).not.toEqual(keys[1]);
    const { headers, text } = await deliver();
    for (const key of keys) {
      expect(key).toEqual({ public_key: expect.stringMatching(/^whpk_/) });
      expect(verifySignature(key.public_key, headers, text, Date.now())).toEqual({ valid: true });
    }
  });
});

test('bulk re-enabling takes the auto-disabled hooks, and none that a person disabled', async () => {
  const { tenant, receiver, hook, publish } = await setUp();
  const [child, stranger] = [await createTenant(relay, tenant), await createTenant(relay)];
  const [below, beside, byHand] = await Promise.all(
    [child, stranger, tenant].map((owner) => webhookOf(relay, owner, { uri: receiver.url })),
  );
  const enabled = () =>
    Promise.all(
      [hook, below, beside, byHand].map(async ({ path }) => (await relay.ok('GET', path)).enabled),
    );
  receiver.respond = () => 410;
  await publish();
  for (const owner of [child, stranger]) {
    await relay.publish({ event_type: 'invoice.paid', body: {} }, owner);
  }
  await eventually(async () => expect(await enabled()).toEqual([false, false, false, false]));
  await relay.ok('PATCH', byHand.path, { enabled: false });
  const read = await relay.ok('GET', hook.path);
  expect(read.disable_reason).toEqual(expect.any(String));
  expect(await relay.ok('POST', hook.path, read)).toEqual(read);

  receiver.respond = () => 200;
  const reEnable = (list: string, value = true) =>
    relay.call('PATCH', `${tenant.path}/${list}`, { 're-enable': value }, tenant);
  expect(await refusedFields(reEnable('webhooks', false))).toEqual(['re-enable']);
  expect((await reEnable('webhooks')).data).toEqual({ re_enabled: 1 });
  expect(await enabled()).toEqual([true, false, false, false]);
  expect((await reEnable('descendants/webhooks')).data).toEqual({ re_enabled: 1 });
  expect(await enabled()).toEqual([true, true, false, false]);
  await receiver.waitForAccepted(2);
});
