import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startEdr } from '../support/cli.js';
import { MASTER_KEY, startRelay, type Relay } from '../support/relay.js';
import { openSocket } from '../support/socket.js';
import { eventually } from '../support/wait.js';

let relay: Relay;
const formatter = { options: { template: '{message}' } };
const lines = (path: string) => readFileSync(path, 'utf8').split('\n').slice(0, -1);
const begin = (data: object = {}) => relay.ok('PUT', '/v2/traces', { formatter, ...data });
const listed = () => relay.ok('GET', '/v2/traces');
const say = (message: string, verbosity = 'debug') =>
  relay.ok('POST', '/v2/events', { app_name: 'auth', verbosity, body: { message } });

beforeAll(async () => {
  relay = await startRelay({ EDR_TRUST_PROXY: '127.0.0.1' });
});
afterEach(() => relay.ok('DELETE', '/v2/traces'));

test('a trace writes debug events and above to a generated file, and counts them', async () => {
  const { id, path } = await relay.ok('PUT', '/v2/traces', {});
  expect(path).toContain(join('files', 'traces'));
  await say('too fine', 'trace');
  await say('hello');
  await eventually(async () =>
    expect(await listed()).toMatchObject([{ id, counts: { written: 1 } }]),
  );
  expect(lines(path)).toEqual([expect.stringMatching(/Z \[debug\] auth: hello$/)]);
});

test('identical traces share a writer until the last one ends', async () => {
  const [first, second] = await Promise.all([begin(), begin()]);
  expect(second.path).toBe(first.path);
  await say('both');
  await relay.ok('DELETE', `/v2/traces/${first.id}`);
  await say('one');
  expect(await relay.ok('DELETE', `/v2/traces/${second.id}`)).toMatchObject({
    counts: { written: 2 },
  });
  await say('none');
  expect(await listed()).toEqual([]);
  expect(lines(first.path)).toEqual(['both', 'one']);
});

test('a trace ends at max_events or when its time is up', async () => {
  const { path } = await begin({ max_events: 2 });
  await begin({ path: 'short.log', ttl_ms: 50 });
  for (const message of ['a', 'b', 'c']) await say(message);
  await eventually(async () => expect(await listed()).toEqual([]));
  expect(lines(path)).toEqual(['a', 'b']);
});

test("a trace to the console prints on the server's output", async () => {
  await begin({ to: 'console' });
  await say('on the console');
  await eventually(() => expect(relay.output).toContain('on the console\n'));
});

test('bad traces are refused by name, and tenants have none', async () => {
  mkdirSync(join(relay.dataDir, 'files', 'folder'), { recursive: true });
  for (const [data, key] of [
    [{ path: '../outside.log' }, 'path'],
    [{ path: 'folder' }, 'path'],
    [{ bindings: [{ severity: 'loud' }] }, 'bindings.0.severity'],
    [{ formatter: { type: 'xml' } }, 'formatter.type'],
  ] as const) {
    await expect(begin(data)).rejects.toThrow(key);
  }
  const { id } = await relay.ok('PUT', '/v2/accounts', { name: 'tenant' });
  const { api_key: key } = await relay.ok('GET', `/v2/accounts/${id}/api_key`);
  expect((await relay.call('PUT', '/v2/traces', {}, { key })).status).toBe(403);
});

test('a permanent trace runs for as long as system_config lists it', async () => {
  const save = (traces: object[]) =>
    relay.ok('PATCH', '/v2/system_configs/edr', { default: { traces } });
  await expect(save([{ path: '../x' }])).rejects.toThrow('default.traces.0.path');
  await save([{ path: 'always.log', formatter }]);
  const [{ id, path }] = await listed();
  expect((await relay.call('DELETE', `/v2/traces/${id}`)).status).toBe(409);
  await say('kept');
  await save([]);
  expect(await listed()).toEqual([]);
  expect(lines(path)).toEqual(['kept']);
});

test('edr trace holds a trace for as long as it runs', async () => {
  const env = { EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY };
  const command = startEdr(
    ['trace', '--app', 'auth', '--file', 'held.log', '--formatter', 'json'],
    { env },
  );
  await eventually(async () => expect(await listed()).toMatchObject([{ held_by: 'socket' }]));
  await say('held');
  expect(await command.stop('SIGINT')).toMatchObject({ code: 0 });
  await eventually(async () => expect(await listed()).toEqual([]));
  expect(lines(join(relay.dataDir, 'files', 'held.log'))).toEqual([
    expect.stringContaining('"body":{"message":"held"}'),
  ]);
});

test('a trace begun on a socket is in the audit record, with the address behind a proxy', async () => {
  const headers = { 'x-forwarded-for': '192.0.2.1, 192.0.2.7' };
  const { ask } = await openSocket(relay, '/', { headers });
  const { data } = await ask({ action: 'trace', auth_token: MASTER_KEY });
  expect(await relay.ok('GET', `/v2/audit?target=${data.id}`)).toMatchObject([
    {
      route: '/v2/socket',
      actor: { kind: 'api_key', client_ip: '192.0.2.7' },
      changes: [{ type: 'trace', action: 'created' }],
    },
  ]);
});
