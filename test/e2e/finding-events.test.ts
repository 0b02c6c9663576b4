import { EdrClient } from '#client';
import { backend, httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

let relay, events;
beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.1/32' });
  await relay.ok('PATCH', '/v2/system_configs/edr', { default: { keep_unrouted: true } });
  ({ events } = new EdrClient({ url: relay.url, apiKey: MASTER_KEY }));
});

const get = (tenant, rest) => relay.call('GET', `${tenant.path}/events${rest}`, undefined, tenant);
/** Without the service's own event about the making of each account. */
const idsIn = (listed) => listed.filter(({ app_name }) => app_name !== 'edr').map(({ id }) => id);
const idsOf = async (tenant, query) => idsIn((await get(tenant, `?${query}`)).data);

test('the listing filters, pages, and shows nothing from above the caller', async () => {
  const parent = await createTenant(relay);
  const child = await createTenant(relay, parent);
  const batch = [
    { id: 'a', event_type: 'invoice.paid', app_name: 'billing', verbosity: 'trace' },
    { id: 'b', event_type: 'invoice.late', severity: 'warning' },
    { id: 'c', severity: 'critical' },
    { id: 'd', account_id: child.id },
  ];
  await relay.publish(
    batch.map((event) => ({ ...event, body: {} })),
    parent,
  );
  const expected = {
    '': 'cba',
    include_descendants: 'dcba',
    'event_type=invoice.*': 'ba',
    'app_name=billing': 'a',
    'severity=WARN': 'cb',
    'severity==warning': 'b',
    'verbosity=info': 'cb',
    'since=2020-01-02T04:04:05+01:00': 'cba',
    'since=2020-01-02 04:04:05&until=1600000000': '',
  };
  for (const [query, ids] of Object.entries(expected)) {
    expect([query, (await idsOf(parent, query)).join('')]).toEqual([query, ids]);
  }
  const listed = await events.list(parent.id, { pageSize: 1 }).toArray();
  expect(idsIn(listed)).toEqual(['c', 'b', 'a']);
  expect((await get(parent, '/d')).data.account_tree).toEqual([parent.id]);
  expect((await get(child, '?verbosity=info')).data).toMatchObject([{ id: 'd', account_tree: [] }]);
  expect((await get(child, '/a')).status).toBe(404);
  for (const field of ['since', 'severity', 'start_key', 'event_type']) {
    expect(Object.keys((await get(parent, `?${field}=*x`)).data)).toEqual([field]);
  }
});

test('a long search is cut into requests that go on from each other', async () => {
  const tenant = await createTenant(relay);
  await relay.publish([...numbered('needle', 1), ...numbered('hay', 5001)], tenant);
  const first = await get(tenant, '?app_name=needle');
  expect(first.body).toMatchObject({ data: [], next_start_key: expect.any(String) });
  expect(await events.list(tenant.id, { appName: 'needle' }).toArray()).toHaveLength(1);
});

test('a body is shown as it was sent', async () => {
  const tenant = await createTenant(relay);
  const body = '{"2":7615917337495251231,"1":1.10}';
  await relay.publish(`{"id":"a/b?","body":${body}}`, tenant);
  expect((await get(tenant, '')).text).toContain(body);
  expect((await get(tenant, '/a%2Fb%3F')).text).toContain(body);
});

test('an event shows its own deliveries and attempts, though another shares its id', async () => {
  const [one, two] = [await createTenant(relay), await createTenant(relay)];
  const receiver = await startReceiver(({ text }) => (text.includes(one.id) ? 500 : 200));
  await relay.register(httpBackend('crm', receiver.url, { retry_schedule_ms: [60_000] }));
  for (const as of [one, two]) await relay.publish({ id: 'same', app_name: 'crm', body: {} }, as);
  const deliveriesOf = async ({ id }) => (await events.get(id, 'same')).deliveries;
  await eventually(async () => {
    expect(await deliveriesOf(one)).toMatchObject([
      {
        kind: 'backend',
        name: 'crm',
        state: 'pending',
        tries: 1,
        last_error: expect.stringContaining('500'),
        next_attempt_at: expect.any(String),
        attempts: [{ resp_status_code: 500 }],
      },
    ]);
    expect(await deliveriesOf(two)).toMatchObject([
      { state: 'delivered', tries: 1, last_error: null, attempts: [{ result: 'success' }] },
    ]);
  });
  expect((await get(one, '/same')).data).toMatchObject({ account_id: one.id, deliveries: [] });
});

test('explain names the binding or the condition, and stores nothing', async () => {
  const register = (name, rest) =>
    relay.register({ ...backend(name, 'file', { path: name }), ...rest });
  await register('wants', { bindings: [{ app_name: 'other' }, { app_name: 'why' }] });
  await register('off', { bindings: [{ app_name: 'why' }], enabled: false });
  await register('pager', { bindings: [{ severity: 'critical' }, { filter: false }] });
  const event = { app_name: 'why', body: {} };
  const found = await events.explain(event, { pageSize: 2 }).toArray();
  expect(found[0]).toMatchObject({ name: 'wants', matched: true, binding_index: 1, failures: [] });
  expect(Object.fromEntries(found.map((each) => [each.name, each]))).toMatchObject({
    off: { matched: false, binding_index: 0, disabled: 'by_person' },
    pager: { matched: false, failures: [{ condition: 'severity' }, { condition: 'filter' }] },
  });
  await statusBecomes(relay, 'wants', { matched: 0 });

  const tenant = await createTenant(relay);
  const explain = (data) => relay.call('POST', `${tenant.path}/events/explain`, data, tenant);
  expect((await explain(event)).data).toEqual([]);
  expect((await explain({ ...event, account_id: found[0].account_id })).status).toBe(403);
  expect((await explain([event, event])).status).toBe(400);
  expect(await idsOf(tenant, 'app_name=why')).toEqual([]);
});

test("a portal link follows its account's events to its webhook, and sees no descendant", async () => {
  const parent = await createTenant(relay);
  const child = await createTenant(relay, parent);
  const { url: uri } = await startReceiver();
  const hook = { name: 'Shop', uri, hook: 'order.*' };
  const { id } = await relay.ok('PUT', `${parent.path}/webhooks`, hook, parent);
  await relay.ok('PUT', `${child.path}/webhooks`, hook, child);
  await relay.ok('PUT', `${parent.path}/webhooks`, { ...hook, include_subaccounts: true }, parent);
  const order = { event_type: 'order.made', body: {} };
  await relay.publish({ ...order, id: 'own' }, parent);
  await relay.publish({ ...order, id: 'below' }, child);
  const { auth_token: key } = await relay.ok('PUT', `${parent.path}/portal`, {}, parent);
  const portal = { path: parent.path, key };

  const label = { kind: 'webhook', id, name: 'Shop', account_id: parent.id };
  await eventually(async () => {
    const { deliveries } = (await get(portal, '/own')).data;
    expect(deliveries).toMatchObject([{ ...label, state: 'delivered', tries: 1 }]);
  });
  expect(await idsOf(portal, '')).toEqual(['own']);
  expect((await get(portal, '?include_descendants=true')).status).toBe(403);
  expect((await get(portal, '/below')).status).toBe(404);
  const explain = (event) => relay.call('POST', '/v2/events/explain', event, portal);
  expect((await explain(order)).data).toMatchObject([{ ...label, matched: true }]);
  expect((await explain({ ...order, account_id: child.id })).status).toBe(403);
  const audited = await relay.call('GET', `${parent.path}/audit`);
  expect(audited.text).not.toContain('explain');
});
