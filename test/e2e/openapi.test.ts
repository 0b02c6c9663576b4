import { randomUUID } from 'node:crypto';
import { Validator } from '@seriousme/openapi-schema-validator';
import { ApiDescription } from '../support/api-description.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay, type CallOptions } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
const receiver = await startReceiver(({ url }) => ({ '/broken': 500, '/gone': 410 })[url] ?? 200);
const published = await relay.call('GET', '/openapi.json', undefined, { key: null });
const api = new ApiDescription(published.text);
const tenant = await createTenant(relay);
const succeeded = new Set<string>();

/** Makes a request, and holds its answer to the description. */
async function exchange(method: string, url: string, data?: unknown, options?: CallOptions) {
  const answer = await relay.call(method, url, data, options);
  const sent = typeof data === 'object' ? { data } : data;
  const whole = { ...answer, method, url, sent, sentHeaders: options?.headers };
  const problems = api.answerProblems(whole);
  if (answer.status < 300) {
    problems.push(...api.requestProblems(whole));
    succeeded.add(api.operationOf(whole).name);
  }
  if (problems.length > 0)
    throw new Error([`${method} ${url}`, ...problems, answer.text].join('\n'));
  return whole;
}

async function ok(method: string, url: string, data?: unknown, options?: CallOptions) {
  const { status, text, data: result } = await exchange(method, url, data, options);
  if (status >= 300) throw new Error(`${method} ${url}: ${text}`);
  return result;
}

const read = (base: string, ...ends: string[]) =>
  Promise.all(ends.map((end) => ok('GET', base + end)));

/** Every verb of a document, each change with the revision that was last read. */
async function edit(url: string, whole: object, patch: object, replacing = ['POST', 'PUT']) {
  let { headers } = await exchange('GET', url);
  const changes = [...replacing.map((method) => [method, whole]), ['PATCH', patch], ['DELETE']];
  for (const [method, data] of changes) {
    const answer = await exchange(method, url, data, {
      headers: { 'if-match': headers.get('etag') },
    });
    expect(answer).toMatchObject({ status: 200 });
    headers = answer.headers;
  }
}

/** Every verb of a collection and of its items. */
async function collection(url: string, make: (name: string) => object, patch: object, key = 'id') {
  const input = make(randomUUID());
  const item = await ok('PUT', url, input);
  await ok('POST', url, make(randomUUID()));
  await ok('GET', url);
  await edit(`${url}/${item[key]}`, input, patch);
}

test.each([
  [{ range: 'bytes=99999999-' }, 200],
  [{ 'if-match': '"another"' }, 412],
])('a page that is asked for with %j answers %i', async (headers, status) => {
  expect((await relay.call('GET', '/', undefined, { headers })).status).toBe(status);
});

describe('the description', () => {
  test('is public, and valid OpenAPI 3.1', async () => {
    const validator = new Validator();
    expect(await validator.validate(JSON.parse(published.text))).toEqual({ valid: true });
    expect(validator.version).toBe('3.1');
  });

  test('resolves every reference, and uses every component', () => {
    const pointers = new Set(published.text.match(/(?<="\$ref":")[^"]+/g));
    expect([...pointers].filter((pointer) => !api.resolve(pointer))).toEqual([]);
    const names = Object.keys(api.document.components.schemas);
    expect(names.filter((name) => !pointers.has(`#/components/schemas/${name}`))).toEqual([]);
  });

  test('gives each operation a name of its own, and explains its parameters', () => {
    const ids = api.operations.map(({ operationId }) => operationId);
    expect(ids.filter((id, at) => ids.indexOf(id) !== at || !/^[a-z]\w+$/.test(id))).toEqual([]);
    for (const { name, parameters } of api.operations) {
      const inPath = parameters
        .filter((each) => each.in === 'path')
        .map((each) => `{${each.name}}`);
      expect(inPath).toEqual(name.match(/\{\w+\}/g) ?? []);
      expect(parameters.filter(({ description }) => !description)).toEqual([]);
    }
  });

  test('says who may call an operation', () => {
    const at = (method, url) => api.operationOf({ method, url });
    expect(at('GET', '/healthz')).toMatchObject({ security: [], 'x-permission': 'public' });
    expect(at('GET', '/v2/backends')).toMatchObject({
      operationId: 'listBackends',
      tags: ['Backends'],
      security: [{ token: [] }, { bearer: [] }],
      'x-permission': 'admin',
      'x-master-only': true,
    });
  });

  test('does not fit an answer with a field more, a field less or another type', async () => {
    const answer = await exchange('GET', tenant.path);
    const { name, ...nameless } = answer.data;
    const problemsWith = (data) =>
      api.answerProblems({ ...answer, body: { ...answer.body, data } });
    expect(problemsWith({ ...answer.data, extra: 1 })).toEqual([expect.stringContaining('extra')]);
    expect(problemsWith(nameless)).toEqual([expect.stringContaining("'name'")]);
    expect(problemsWith({ ...nameless, name: 1 })).toEqual([expect.stringContaining('string')]);
  });
});

describe('real answers fit the description', () => {
  test('of accounts and keys', async () => {
    const { id } = await ok('PUT', tenant.path, {
      name: 'a',
      realm: 'a.test',
      rate_limit_per_s: 9,
    });
    await ok('PUT', '/v2/accounts', { name: 'b' });
    await ok('POST', '/v2/accounts', { name: 'c' });
    const child = `/v2/accounts/${id}`;
    await read(tenant.path, '/children', '/descendants?page_size=1');
    await read(child, '/tree', '/api_key');
    await ok('PUT', `${child}/api_key`);
    for (const method of ['PUT', 'POST']) {
      const key = await ok(method, `${child}/api_keys`, { name: method, scopes: ['read'] });
      await ok('GET', `${child}/api_keys`);
      await ok('GET', '/v2/token_auth', undefined, { key: key.api_key });
      await ok('DELETE', `${child}/api_keys/${key.id}`);
      const link = await ok(method, `${child}/portal`);
      await ok('DELETE', '/v2/token_auth', undefined, { key: link.auth_token });
      await ok(method, '/v2/api_auth', { api_key: MASTER_KEY });
    }
    await edit(child, { name: 'a', realm: 'a.test' }, { realm: null }, ['POST']);
  });

  test('of users, logins and second factors', async () => {
    const { path } = tenant;
    const profile = { first_name: 'A', last_name: 'B', email: 'a@b.test' };
    await collection(`${path}/users`, (username) => ({ username, ...profile }), { email: null });
    for (const url of ['/v2/multi_factor', `${path}/multi_factor`]) {
      const provider = (name) => ({ name, provider_name: 'otp', settings: { issuer: 'Acme' } });
      await collection(url, provider, { settings: { issuer: null } });
    }
    const { id, username, password } = await ok('PUT', `${path}/users`, { username: 'ann' });
    const login = { username, password, account_id: tenant.id };
    await ok('PUT', '/v2/user_auth', login);
    await ok('POST', '/v2/user_auth', login);
    const policy = { auth_modules: { cb_user_auth: { multi_factor: { enabled: true } } } };
    await ok('POST', `${path}/security`, policy);
    expect((await exchange('PUT', '/v2/user_auth', login)).data.multi_factor_request).toBeDefined();
    await edit(`${path}/security`, policy, { auth_modules: { cb_user_auth: null } });
    const qrCode = `${path}/users/${id}/qrcode`;
    await ok('GET', qrCode);
    await ok('GET', qrCode, undefined, { headers: { accept: 'application/json' } });
    await ok('DELETE', qrCode);
    const [attempt] = await ok('GET', `${path}/multi_factor/attempts`);
    await read('', `${path}/multi_factor/attempts/${attempt.id}`, '/v2/security');
  });

  const backend = (name, url = receiver.url) => ({
    name,
    type: 'http',
    options: { url, headers: { 'x-key': 'secret' }, formatter: { type: 'logfmt' } },
    bindings: [{ event_type: name, filter: { not: { field: 'body.x', op: 'exists' } } }],
  });
  const webhook = (name, uri = receiver.url) => ({ name, uri, hook: name, signature: 'ed25519' });

  test.each([
    ["the operator's backends", '/v2/backends', backend, 'name'],
    ["an account's backends", `${tenant.path}/backends`, backend, 'name'],
    ['webhooks', `${tenant.path}/webhooks`, webhook, 'id'],
  ])('of %s and their deliveries', async (_, url, make, key) => {
    const patch = key === 'id' ? { formatter: null } : { options: { formatter: null } };
    await collection(url, make, { ...patch, enabled: false, delivery: { concurrency: null } }, key);
    const type = randomUUID();
    const delivery = { ordered: true, retry_schedule_ms: [600_000] };
    const made = await ok('PUT', url, { ...make(type, `${receiver.url}/broken`), delivery });
    const item = `${url}/${made[key]}`;
    const event = await ok('PUT', `${tenant.path}/events`, { event_type: type, body: {} });
    await eventually(async () => expect(await ok('GET', `${item}/attempts`)).toHaveLength(1));
    await read(item, '/status', '/secret', `/attempts?result=failure&event_id=${event.id}`);
    await ok('GET', `${tenant.path}/events/${event.id}?page_size=1`);
    await ok('DELETE', `${item}/failures`);
    await eventually(() => ok('POST', `${item}/skip`));
    const [letter] = await ok('GET', `${item}/dead_letters`);
    await ok('POST', `${item}/dead_letters/replay`, { ids: [letter.id] });
    await ok('DELETE', `${item}/dead_letters`);
    await ok('POST', `${item}/replay`, { event_ids: [event.id] });
    await ok('POST', `${item}/test`);
    await ok('POST', `${item}/secret/rotate`, { overlap_ms: 0 });
    if (key === 'name') await ok('POST', `${item}/restart`);
    const gone = `${receiver.url}/gone`;
    await ok('PATCH', item, key === 'id' ? { uri: gone } : { options: { url: gone } });
    await ok('PUT', `${tenant.path}/events`, { event_type: type, body: {} });
    await eventually(() => ok('POST', `${item}/probe`));
  });

  test('of backends of every type, with every formatter', async () => {
    const host = '127.0.0.1';
    const template = [{ field: 'body.x', then: ['x'], else: [{ field: 'message' }] }];
    const options = {
      amqp: { url: `amqp://${new URL(receiver.url).host}`, formatter: { type: 'cloudevents' } },
      console: { formatter: { type: 'template', options: { template } } },
      file: { path: 'a.log', rotate: { size: 1000 }, formatter: { options: { pretty: false } } },
      gelf: { host, formatter: { type: 'gelf', options: { override_host: 'a' } } },
      http: { url: receiver.url, batch: { format: 'ndjson' } },
      syslog: { host, facility: 'local0' },
    };
    const { mapping } = api.document.components.schemas.Backend.discriminator;
    for (const type of Object.keys(mapping)) {
      await ok('PUT', '/v2/backends', { name: type, type, options: options[type], enabled: false });
    }
  });

  test("of an account's webhooks as a whole", async () => {
    const { path } = tenant;
    await ok('PATCH', `${path}/webhooks`, { 're-enable': true });
    await ok('PATCH', `${path}/descendants/webhooks`, { 're-enable': true });
    await read(path, '/webhooks/attempts', '/configs/webhooks?with_defaults=true');
    await edit(`${path}/configs/webhooks`, { concurrency: 2 }, { concurrency: null });
  });

  test('of events and their catalog', async () => {
    const event = { app_name: 'shop', app_version: '1', event_type: 'a.b', body: { n: 1 } };
    const ndjson = { headers: { 'content-type': 'application/x-ndjson' } };
    for (const url of ['/v2/events', `${tenant.path}/events`]) {
      await ok('PUT', url, [event, event]);
      await ok('POST', url, JSON.stringify(event), ndjson);
      await ok('POST', `${url}/explain?page_size=2`, event);
    }
    await ok('GET', `${tenant.path}/events?include_descendants=true&page_size=1`);
    const type = (id) => ({ id, sample: { n: 1 }, schema: { required: ['n'] } });
    await collection('/v2/webhooks', type, { schema: null });
    await read('/v2/webhooks/samples', '', '/webhooks_sms');
  });

  test('of settings, sources and traces', async () => {
    const url = '/v2/system_configs';
    await edit(`${url}/tasks`, { default: {}, east: { min_ratio: 2 } }, { east: null });
    await edit(`${url}/webhooks/east`, { concurrency: 2 }, { concurrency: null });
    await ok('POST', `${url}/edr/apply`, {
      sources: [{ name: 'bus', type: 'kazoo', options: { modules: ['sms'] }, enabled: false }],
      filters: [{ name: 'quiet', match: { app_name: 'noisy' }, action: 'stop' }],
      traces: [{ bindings: [{ app_name: 'rare' }] }],
    });
    const explained = await exchange('POST', '/v2/events/explain', { app_name: 'noisy', body: {} });
    expect(explained.body.dropped).toBeDefined();
    for (const category of await ok('GET', url)) {
      await read(`${url}/${category}`, '?with_defaults=true', '/default');
    }
    const trace = await ok('PUT', '/v2/traces', { max_events: 100 });
    await ok('POST', '/v2/traces');
    await read('/v2', '/sources', '/traces', `/traces/${trace.id}`);
    await ok('DELETE', `/v2/traces/${trace.id}`);
    await ok('DELETE', '/v2/traces');
  });

  test('of tasks', async () => {
    const url = '/v2/tasks?category=compaction&action=';
    const [{ name }] = (await ok('GET', '/v2/status')).nodes;
    await ok('POST', `${url}compact_all`);
    const csv = { headers: { 'content-type': 'text/csv' } };
    const task = `/v2/tasks/${(await ok('PUT', `${url}compact_node`, `node\n${name}`, csv)).id}`;
    await ok('PATCH', task);
    await eventually(async () => expect((await ok('GET', task)).status).toBe('success'));
    await read('', '/v2/tasks', `${task}?csv_name=out.csv`);
    await ok('DELETE', task);
  });

  test('of operations, and of pages with their files', async () => {
    const pages = api.operations.filter(
      ({ tags, name }) => tags[0] === 'Pages' && !/\{/.test(name),
    );
    for (const { name } of pages) {
      const { text } = await exchange('GET', name.replace('GET ', ''));
      await read('/', ...(text.match(/assets\/[\w.-]+/g) ?? []));
    }
    await read('', '/healthz', '/readyz', '/metrics', '/v2/usage', '/openapi.json', '/v2/backup');
    await read('', '/v2/audit?page_size=1000', `${tenant.path}/stats?step=1h`);
    await ok('GET', `${tenant.path}/audit?include_descendants=true`, undefined, tenant);
  });

  test('of all destinations together, and of binding tests', async () => {
    await ok('PUT', `${tenant.path}/webhooks`, { name: 'seen', uri: receiver.url, hook: 'none' });
    await read(`${tenant.path}/destinations`, '', '/totals');
    const bindings = [{}, { app_name: 'other' }];
    await ok('POST', `${tenant.path}/bindings/test`, { event: { body: {} }, bindings });
  });

  test('of refusals', async () => {
    const limited = await ok('PUT', '/v2/accounts', { name: 'limited', rate_limit_per_s: 1 });
    const { api_key: key } = await ok('GET', `/v2/accounts/${limited.id}/api_key`);
    const publish = () => exchange('PUT', '/v2/events', { body: {} }, { key });
    const answers = [
      await exchange('PUT', '/v2/accounts', { name: 7 }),
      await exchange('GET', '/v2/backends', undefined, { key: null }),
      await exchange('GET', '/v2/backends', undefined, tenant),
      await exchange('GET', '/v2/backends/absent'),
      await exchange('PUT', '/v2/accounts', { name: 'limited' }),
      await exchange('PATCH', tenant.path, {}, { headers: { 'if-match': '"0"' } }),
      await exchange('PUT', '/v2/api_auth', { api_key: 'x'.repeat(70_000) }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([400, 401, 403, 404, 409, 412, 413]);
    await eventually(async () => {
      const burst = await Promise.all(Array.from({ length: 6 }, publish));
      expect(burst.map(({ status }) => status)).toContain(429);
    });
  });

  test('and no operation was left out above', () => {
    const names = api.operations.map(({ name }) => name);
    expect(names.filter((name) => !succeeded.has(name))).toEqual([]);
  });
});
