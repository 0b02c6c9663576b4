import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { storedBytes } from '../support/stored.js';
import { eventually } from '../support/wait.js';

const EDR = '/v2/system_configs/edr';
const MASK = '********';
const logFile = (name) => ({ name, type: 'file', options: { path: `${name}.log` } });
const namesOf = (backends) => backends.map(({ name }) => name);

let relay;
beforeAll(async () => {
  relay = await startRelay({ EDR_NODE: 'edr@one', EDR_ZONE: 'east' });
});
beforeEach(() => relay.ok('DELETE', `${EDR}?force=true`));

describe('/v2/backends', () => {
  test('registers, replaces, merges, restarts and deletes, as a view of system_config', async () => {
    const path = '/v2/backends/log';
    expect((await relay.call('POST', '/v2/backends', logFile('log'))).status).toBe(201);
    expect((await relay.call('PUT', '/v1/backends', logFile('log'))).status).toBe(409);
    for (const method of ['PUT', 'POST']) {
      const replaced = await relay.call(method, path, logFile('log'));
      expect(replaced.status).toBe(200);
    }
    const merged = await relay.ok('PATCH', path, { enabled: false });
    expect(merged).toEqual({ ...logFile('log'), bindings: [{}], enabled: false });
    expect((await relay.ok('GET', EDR)).default.backends).toEqual([merged]);
    expect(await relay.ok('POST', `${path}/restart`)).toEqual(merged);
    expect((await relay.call('GET', `${path}/secret`)).status).toBe(404);
    expect(await relay.ok('DELETE', path)).toEqual(merged);
    expect((await relay.call('GET', path)).status).toBe(404);
  });

  test('concurrent registrations all land, and page in the order of the list', async () => {
    await Promise.all([...'abcde'].map((name) => relay.register(logFile(name))));
    const first = await relay.call('GET', '/v2/backends?page_size=3');
    const last = await relay.call('GET', `/v2/backends?start_key=${first.body.next_start_key}`);
    const listed = namesOf([...first.data, ...last.data]);
    expect(listed).toEqual(namesOf((await relay.ok('GET', EDR)).default.backends));
    expect(listed.sort()).toEqual([...'abcde']);
    expect(last.body).not.toHaveProperty('next_start_key');
  });

  test('secrets work after a masked round trip, and are not in the store or the log', async () => {
    const receiver = await startReceiver();
    const options = {
      url: receiver.url.replace('//', '//me:open-sesame@'),
      headers: { 'x-key': 'hush-hush' },
    };
    const { secret } = (await relay.register({ name: 'hook', type: 'http', options })).options;
    expect(await relay.ok('GET', '/v2/backends/hook/secret')).toEqual({ secret });

    const document = await relay.ok('GET', EDR);
    expect(document.default.backends[0].options).toMatchObject({
      secret: MASK,
      headers: { 'x-key': MASK },
    });
    document.default.backends[0].options.url += '/moved';
    await relay.ok('POST', EDR, document);
    await relay.publish({ body: { n: 1 } });
    const [{ url, headers, text }] = await receiver.waitForAccepted(1);
    expect(url).toBe('/moved');
    expect(headers).toMatchObject({
      'x-key': 'hush-hush',
      authorization: `Basic ${btoa('me:open-sesame')}`,
    });
    expect(new Webhook(secret).verify(text, headers)).toMatchObject({ body: { n: 1 } });

    const kept = await storedBytes(relay);
    for (const hidden of ['open-sesame', 'hush-hush', secret]) {
      expect([relay.output, kept].some((content) => content.includes(hidden))).toBe(false);
    }
  });

  test('an auto-disabled backend keeps collecting when saved back, and its backlog is guarded', async () => {
    const receiver = await startReceiver(() => 410);
    await relay.register({
      name: 'gone',
      type: 'http',
      options: { url: receiver.url },
      delivery: { retry_schedule_ms: [1, 1] },
    });
    await relay.publish({ body: {} });
    await eventually(async () => expect((await relay.status('gone')).state).toBe('auto_disabled'));

    const saved = await relay.ok('POST', EDR, await relay.ok('GET', EDR));
    expect(saved.default.backends[0]).toMatchObject({
      enabled: false,
      disable_reason: expect.any(String),
    });
    expect((await relay.publish({ body: {} })).deliveries).toBe(1);
    const refused = await relay.call('POST', EDR, { backends: [] });
    expect(refused.status).toBe(409);
    expect(refused.text).toContain('gone (2 pending)');

    receiver.respond = () => 200;
    expect((await relay.ok('PATCH', '/v2/backends/gone', { enabled: true })).enabled).toBe(true);
    await receiver.waitForAccepted(2);
  });

  test('a change is announced as an event', async () => {
    const receiver = await startReceiver();
    const bindings = [
      { app_name: 'edr', verbosity: 'debug', filter: { field: 'body.id', value: 'log' } },
    ];
    await relay.register({ name: 'watch', type: 'http', options: { url: receiver.url }, bindings });
    await relay.register(logFile('log'));
    const [{ text }] = await receiver.waitForAccepted(1);
    expect(JSON.parse(text)).toMatchObject({
      event_type: 'object',
      body: { type: 'backend', action: 'doc_created' },
    });
  });
});

describe('/v2/system_configs', () => {
  test('lists the categories', async () => {
    expect(await relay.ok('GET', '/v2/system_configs')).toEqual([
      'crossbar.auth',
      'edr',
      'tasks',
      'webhooks',
    ]);
    expect((await relay.call('GET', '/v2/system_configs/other')).status).toBe(404);
  });

  test("a node's section comes before its zone's, and applies at once", async () => {
    const batch = [{ body: {} }, { body: {} }];
    await relay.ok('PUT', `${EDR}/east`, { max_batch_events: 1 });
    expect((await relay.call('POST', '/v2/events', batch)).status).toBe(413);
    await relay.ok('PATCH', `${EDR}/edr%40one`, { max_batch_events: 2 });
    expect((await relay.call('POST', '/v2/events', batch)).status).toBe(202);
    expect(await relay.ok('GET', `${EDR}/edr@one?with_defaults=true`)).toMatchObject({
      max_batch_events: 2,
      max_depth: 512,
    });
    expect(await relay.ok('DELETE', `${EDR}/edr@one`)).toEqual({ max_batch_events: 2 });
  });

  test.each([
    [EDR, { max_depth: 9 }],
    [`${EDR}/default`, { max_depth: 9 }],
    ['/v2/backends/log', { enabled: false }],
  ])('%s refuses a stale If-Match', async (path, patch) => {
    await relay.register(logFile('log'));
    const read = await relay.call('GET', path);
    const headers = { 'if-match': read.headers.get('etag') };
    expect(headers['if-match']).toContain(String(read.body.revision));
    expect((await relay.call('PATCH', path, patch, { headers })).status).toBe(200);
    for (const method of ['PATCH', 'POST', 'DELETE']) {
      expect((await relay.call(method, path, patch, { headers })).status).toBe(412);
    }
  });

  test('names what is invalid', async () => {
    const { status, body } = await relay.call('POST', EDR, { default: { max_depth: 'deep' } });
    expect(status).toBe(400);
    expect(body.data).toEqual({ 'default.max_depth': { type: { message: 'must be integer' } } });
  });

  test('applies a document by name, or only says what that would change', async () => {
    await relay.register(logFile('old'));
    const document = { backends: [logFile('new')] };
    const { changes } = await relay.ok('POST', `${EDR}/apply?dry_run=true`, document);
    expect(changes).toMatchObject([{ path: 'default.backends.new', change: 'added' }]);
    expect(await relay.ok('POST', `${EDR}/apply`, document)).toEqual({ dry_run: false, changes });
    expect(namesOf(await relay.ok('GET', '/v2/backends'))).toEqual(['old', 'new']);
  });

  test("is closed, like the operator's backends, to other accounts", async () => {
    const { id } = await relay.ok('PUT', '/v2/accounts', { name: 'tenant' });
    const { api_key: key } = await relay.ok('GET', `/v2/accounts/${id}/api_key`);
    const paths = [
      '/v2/system_configs',
      EDR,
      `${EDR}/default`,
      '/v2/backends',
      '/v2/backends/a',
      '/v2/backends/a/secret',
    ];
    for (const path of paths) {
      expect((await relay.call('GET', path, undefined, { key })).status).toBe(403);
      expect((await relay.call('GET', path, undefined, { key: null })).status).toBe(401);
    }
    for (const path of [EDR, `${EDR}/apply`, '/v2/backends', '/v2/backends/a/restart']) {
      expect((await relay.call('POST', path, {}, { key })).status).toBe(403);
    }
  });
});

test('EDR_CONFIG is merged at each start, and a bad file stops the start', async () => {
  const path = join(scratchDir(), 'edr.yaml');
  writeFileSync(path, 'backends:\n  - { name: log, type: file, options: { path: a.log } }\n');
  const own = await startRelay({ EDR_CONFIG: path });
  await own.register(logFile('later'));
  const before = (await own.call('GET', EDR)).body;
  expect(namesOf(before.data.default.backends)).toEqual(['log', 'later']);

  await own.stop();
  await own.start();
  expect((await own.call('GET', EDR)).body).toMatchObject({
    data: before.data,
    revision: before.revision,
  });

  await own.stop();
  writeFileSync(path, 'max_dept: 3\n');
  await expect(own.start()).rejects.toThrow(`${path}: max_dept: is not a known key`);
});
