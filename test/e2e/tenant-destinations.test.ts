import { Webhook } from 'standardwebhooks';
import { startReceiver } from '../support/receiver.js';
import { startRelay, type Relay } from '../support/relay.js';
import { createTenant, refusedFields, webhookOf, type Tenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const url = 'http://127.0.0.1:1/in';
let relay: Relay;
let master: string;

beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
  master = `/v2/accounts/${(await relay.ok('GET', '/v2/token_auth')).account_id}`;
});

function register(owner: Pick<Tenant, 'path' | 'key'>, fields: object = {}) {
  const backend = { name: 'out', type: 'http', options: { url }, ...fields };
  return relay.call('PUT', `${owner.path}/backends`, backend, owner);
}

const policyOf = ({ path }: Tenant) => `${path}/configs/webhooks`;
const limit = (tenant: Tenant, tenant_limits: object) =>
  relay.call('PATCH', policyOf(tenant), { tenant_limits });

describe("a tenant's backends", () => {
  test('get signed events of its subtree, and bind to no parent or sibling', async () => {
    const parent = await createTenant(relay);
    const [tenant, sibling] = [
      await createTenant(relay, parent),
      await createTenant(relay, parent),
    ];
    const child = await createTenant(relay, tenant);
    for (const account_id of [parent.id, sibling.id, 'no-such-account']) {
      const bindings = [{ account_id }];
      expect(await refusedFields(register(tenant, { bindings }))).toEqual([
        'bindings.0.account_id',
      ]);
    }
    const mixed = { bindings: [{}, { account_id: [child.id, parent.id] }] };
    expect(await refusedFields(register(tenant, mixed))).toEqual(['bindings.1.account_id.1']);

    const receiver = await startReceiver();
    const bindings = [{ account_id: '*' }, { account_id: child.id }];
    await register(tenant, { options: { url: receiver.url }, bindings });
    const path = `${tenant.path}/backends/out`;
    const { secret } = await relay.ok('POST', `${path}/secret/rotate`, { overlap_ms: 0 }, tenant);
    const events = [parent, sibling, tenant, child].map(({ id }) => ({ account_id: id, body: {} }));
    const answers = await relay.publish(events);
    expect(answers.map(({ deliveries }) => deliveries)).toEqual([0, 0, 1, 1]);
    const got = (await receiver.waitForAccepted(2)).map(({ text, headers }) =>
      new Webhook(secret).verify(text, headers),
    );
    expect(got.map(({ account_id }) => account_id).sort()).toEqual([tenant.id, child.id].sort());

    expect((await relay.call('GET', path, undefined, sibling)).status).toBe(403);
    expect(await relay.ok('GET', `${parent.path}/backends`)).toEqual([]);
    await relay.ok('DELETE', child.path);
    expect(await relay.ok('PATCH', path, { enabled: false }, tenant)).toMatchObject({ bindings });
  });

  test("cannot use the host's files or broker", async () => {
    const tenant = await createTenant(relay);
    const file = { type: 'file', options: { path: 'out.log' } };
    expect(await refusedFields(register(tenant, file))).toEqual(['type']);
    const amqp = { type: 'amqp', options: {} };
    expect(await refusedFields(register(tenant, amqp))).toEqual(['options.url']);
  });
});

test("the master's backends are the operator's, and only its admins set its destinations", async () => {
  const { api_key: key } = await relay.ok('PUT', `${master}/api_keys`, {
    name: 'manager',
    scopes: ['manage'],
  });
  const backend = { name: 'own', type: 'http', options: { url }, bindings: [{ app_name: 'own' }] };
  const writes = [
    [`${master}/backends`, backend],
    [`${master}/webhooks`, { name: 'own', uri: url, hook: 'own' }],
    [`${master}/configs/webhooks`, { ordered: false }],
  ] as const;
  for (const [path, data] of writes) {
    expect((await relay.call('POST', path, data, { key })).status).toBe(403);
    await relay.ok('POST', path, data);
  }
  expect(await relay.ok('GET', '/v2/backends')).toMatchObject([backend]);
  for (const path of ['', '/own', '/own/secret', '/own/status']) {
    const answer = await relay.call('GET', `${master}/backends${path}`, undefined, { key });
    expect(answer.status).toBe(403);
  }
});

describe('policy and limits', () => {
  test("a destination's policy comes before its account's, and that before the system's", async () => {
    const [tenant, receiver] = await Promise.all([createTenant(relay), startReceiver(() => 500)]);
    await limit(tenant, { min_wait_ms: 1 });
    const delivery = { retry_schedule_ms: [1, 1], backoff_ms: 1 };
    const own = await webhookOf(relay, tenant, { uri: `${receiver.url}/own`, delivery });
    const plain = await webhookOf(relay, tenant, { uri: `${receiver.url}/plain` });
    await relay.ok('POST', policyOf(tenant), { retry_schedule_ms: [1] }, tenant);
    await relay.publish({ event_type: 'invoice.paid', body: {} }, tenant);
    for (const { path } of [own, plain]) {
      await eventually(async () => expect((await relay.ok('GET', `${path}/status`)).dead).toBe(1));
    }
    const urls = receiver.requests.map((request) => request.url).sort();
    expect(urls).toEqual(['/own', '/own', '/own', '/plain', '/plain']);
  });

  test('what lies beyond a limit is refused by its field', async () => {
    const tenant = await createTenant(relay);
    const delivery = {
      retry_schedule_ms: [1000, 999],
      backoff_ms: 999,
      probe_interval_ms: 999,
      connect_timeout_ms: 30_001,
      request_timeout_ms: 30_001,
      concurrency: 65,
      max_backlog: 1_000_001,
    };
    const fields = ['retry_schedule_ms.1', ...Object.keys(delivery).slice(1)];
    const inDelivery = fields.map((field) => `delivery.${field}`);
    const hook = { name: 'n', uri: url, hook: 'all', delivery };
    const put = (path: string, data: object) =>
      refusedFields(relay.call('PUT', path, data, tenant));
    expect(await put(policyOf(tenant), delivery)).toEqual(fields);
    expect(await put(`${tenant.path}/webhooks`, hook)).toEqual(inDelivery);
    expect(await refusedFields(register(tenant, { delivery }))).toEqual(inDelivery);
    const options = { url, timeout: 30_001, connect_timeout: 30_001 };
    expect(await refusedFields(register(tenant, { options }))).toEqual([
      'options.timeout',
      'options.connect_timeout',
    ]);
  });

  test('only the master overrides limits, which then hold for descendants', async () => {
    const tenant = await createTenant(relay);
    const child = await createTenant(relay, tenant);
    const tenant_limits = { max_concurrency: 100 };
    for (const target of [tenant, child]) {
      const answer = await relay.call('PATCH', policyOf(target), { tenant_limits }, tenant);
      expect(answer.status).toBe(403);
    }
    await limit(tenant, tenant_limits);
    await relay.ok('POST', policyOf(child), { concurrency: 100 }, child);
    await relay.ok('POST', policyOf(tenant), { tenant_limits, ordered: true }, tenant);
    await relay.ok('DELETE', policyOf(tenant), undefined, tenant);
    expect(await relay.ok('GET', policyOf(tenant))).toEqual({ tenant_limits });
    const removal = await relay.call('PATCH', policyOf(tenant), { tenant_limits: null }, tenant);
    expect(removal.status).toBe(403);
    expect(await refusedFields(limit(child, { max_accounts: 5 }))).toEqual([
      'tenant_limits.max_accounts',
    ]);

    await relay.ok('DELETE', policyOf(tenant));
    const applied = await relay.ok('GET', `${policyOf(child)}?with_defaults=true`);
    expect(applied).toMatchObject({ concurrency: 64, tenant_limits: { max_concurrency: 64 } });
  });

  test('a limit that tightens cuts what was saved, and blocks no other change', async () => {
    const [tenant, receiver] = await Promise.all([createTenant(relay), startReceiver(() => {})]);
    const child = await createTenant(relay, tenant);
    const options = { url: receiver.url, timeout: 30_000 };
    await register(child, { options, delivery: { request_timeout_ms: 30_000 } });
    const path = `${child.path}/backends/out`;
    await limit(tenant, { max_timeout_ms: 50 });
    await relay.ok('PATCH', path, { options: { method: 'put' } }, child);
    await relay.ok('PATCH', path, { delivery: { retry_schedule_ms: [] } }, child);
    await relay.publish({ body: {} }, child);
    await eventually(async () => expect((await relay.ok('GET', `${path}/status`)).dead).toBe(1));
  });

  test('destinations and accounts are counted over the whole tenant, also in a race', async () => {
    const tenant = await createTenant(relay);
    const child = await createTenant(relay, tenant);
    await limit(tenant, { max_destinations: 2, max_accounts: 3 });
    const hook = await webhookOf(relay, tenant, { uri: url });
    const statuses = async (calls: Promise<{ status: number }>[]) =>
      (await Promise.all(calls)).map(({ status }) => status).sort();
    const names = ['a', 'b', 'c'];
    expect(await statuses(names.map((name) => register(child, { name })))).toEqual([201, 409, 409]);
    await relay.ok('DELETE', hook.path);
    expect((await register(tenant)).status).toBe(201);

    const addAccount = (name: string) => relay.call('PUT', child.path, { name }, child);
    expect(await statuses(names.map(addAccount))).toEqual([201, 409, 409]);
    const [grandchild] = await relay.ok('GET', `${child.path}/children`);
    await relay.ok('DELETE', `/v2/accounts/${grandchild.id}`);
    await relay.ok('DELETE', child.path);
    const another = await createTenant(relay, await createTenant(relay, tenant));
    expect((await register(another)).status).toBe(201);
  });
});
