import { EdrClient } from '#client';
import { httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, refusedFields, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const receiver = await startReceiver(({ url }) => (url === '/down' ? 500 : 200));
const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
afterAll(() => Promise.all([relay.stop(), receiver.close()]));

const parent = await createTenant(relay);
const child = await createTenant(relay, parent);
const paid = { app_name: 'billing', event_type: 'invoice.paid', body: {} };
const totals = async (path, query = '') => (await relay.ok('GET', `${path}/stats${query}`)).totals;

test("an account's stats count its events and its own destinations' deliveries", async () => {
  await relay.register({
    ...httpBackend('all', receiver.url),
    bindings: [{ app_name: 'billing' }],
  });
  await webhookOf(relay, child, { uri: `${receiver.url}/up` });
  await webhookOf(relay, child, {
    uri: `${receiver.url}/down`,
    delivery: { retry_schedule_ms: [] },
  });
  const before = await totals(child.path);
  await relay.publish(paid, child);

  const expected = { delivered: 1, failed: 1, dead: 1 };
  await eventually(async () => expect(await totals(child.path)).toMatchObject(expected));
  const client = new EdrClient({ url: relay.url, apiKey: child.key });
  const stats = await client.account(child.id).stats({ step: '5m' });
  expect(stats).toMatchObject({ step_s: 300, totals: expected });
  expect(stats.totals.published).toBeGreaterThan(before.published);
  expect(stats.totals.latency_ms.p99).toBeGreaterThan(0);
  expect(stats.points).toHaveLength(13);
  expect(stats.points[0]).toMatchObject({ delivered: 0, latency_ms: { p50: null } });

  expect(await totals(parent.path)).toMatchObject({ delivered: 0, failed: 0 });
  expect(await totals(parent.path, '?include_descendants=true&step=1h')).toMatchObject(expected);
});

test('a portal link reads the stats of its account alone', async () => {
  const { auth_token: key } = await relay.ok('PUT', `${parent.path}/portal`);
  const status = async (path) => (await relay.call('GET', path, undefined, { key })).status;
  expect(await status(`${parent.path}/stats`)).toBe(200);
  expect(await status(`${parent.path}/stats?include_descendants=true`)).toBe(403);
  expect(await status(`${child.path}/stats`)).toBe(403);
});

test.each([
  ['step=90', 'step'],
  ['step=soon', 'step'],
  ['step=1m&since=2020-01-01T00:00:00Z', 'step'],
  ['step=1h&since=2020-01-01T00:00:00Z', 'step'],
  ['since=2020-01-02T00:00:00Z&until=2020-01-01T00:00:00Z', 'since'],
])('stats?%s is refused', async (query, field) => {
  expect(await refusedFields(relay.call('GET', `${child.path}/stats?${query}`))).toEqual([field]);
});

test("metrics name the operator's backends and sum what tenants own", async () => {
  await relay.register(httpBackend('up', receiver.url));
  await relay.register(
    httpBackend('down', `${receiver.url}/down`, { retry_schedule_ms: [60_000] }),
  );
  await relay.publish([...numbered('up', 3), ...numbered('down', 1)]);
  await statusBecomes(relay, 'up', { delivered: 3 });
  await statusBecomes(relay, 'down', { failure_count: 1 });

  const { text } = await relay.call('GET', '/metrics');
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'edr_attempts_total{kind="backend",backend="up",outcome="delivered"} 3',
      'edr_attempts_total{kind="backend",backend="down",outcome="failed"} 1',
      'edr_delivery_latency_seconds_bucket{kind="backend",backend="up",le="+Inf"} 3',
      'edr_backlog_deliveries{kind="backend",backend="down"} 1',
      'edr_destinations{kind="backend",backend="up",state="active"} 1',
      'edr_dead_letters{kind="webhook",backend=""} 1',
    ]),
  );
  for (const hidden of [child.id, child.key, receiver.url]) expect(text).not.toContain(hidden);
  expect((await relay.call('GET', '/metrics', undefined, parent)).status).toBe(403);
  expect((await relay.call('GET', '/metrics', undefined, { key: null })).status).toBe(401);
});

test('usage is told by top-level account, to the operator alone', async () => {
  const { pending, dead } = await relay.ok(
    'GET',
    `${parent.path}/destinations/totals?include_descendants`,
  );
  expect(pending + dead).toBe(1);
  const usage = await new EdrClient({ url: relay.url, apiKey: MASTER_KEY }).service.usage();
  const tenants = usage.tenants.filter(({ kind }) => kind === 'account');
  expect(tenants).toMatchObject([{ account_id: parent.id, name: parent.name, rejected: {} }]);
  expect(tenants[0].backlog_bytes).toBeGreaterThan(0);
  expect((await relay.call('GET', '/v2/usage', undefined, parent)).status).toBe(403);

  const { text } = await relay.call('GET', '/metrics');
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      `edr_tenant_backlog_bytes{tenant="${parent.id}"} ${tenants[0].backlog_bytes}`,
      'edr_budget_capacity{resource="searches"} 8',
      expect.stringContaining(`edr_tenant_cpu_seconds_total{tenant="${parent.id}"}`),
    ]),
  );
});

test('an account made again under the same id starts from nothing', async () => {
  await relay.ok('DELETE', child.path);
  await relay.ok('PUT', '/v2/accounts', { id: child.id, name: 'again' });
  expect(await totals(child.path)).toMatchObject({ delivered: 0, failed: 0, dead: 0 });
  expect(await totals(parent.path, '?include_descendants')).toMatchObject({ delivered: 1 });
});
