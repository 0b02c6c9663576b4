import { Webhook } from 'standardwebhooks';
import { edrWith, startEdr } from '../support/cli.js';
import { startReceiver, type Respond } from '../support/receiver.js';
import { MASTER_KEY, startRelay, type Relay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

let relay: Relay;
let edr: ReturnType<typeof edrWith>;

const edrAs = (key: string) =>
  edrWith({ EDR_URL: relay.url, EDR_API_KEY: key }, { inProcess: true });

beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
  edr = edrAs(MASTER_KEY);
});

/** A new tenant with the webhook `orders`, and the command with that tenant's key. */
async function withWebhook(respond?: Respond, more = '{}', parent?: { path: string }) {
  const tenant = await createTenant(relay, parent);
  const own = edrAs(tenant.key);
  const receiver = await startReceiver(respond);
  const hook = await own.json(
    'webhook',
    'create',
    'orders',
    receiver.url,
    'order.*',
    '--set',
    more,
  );
  const emit = (id: string) => own.ok('emit', '--type', 'order.paid', '--id', id, `{"id":"${id}"}`);
  const reaches = (status: object) =>
    eventually(async () =>
      expect(await own.json('webhook', 'status', hook.id)).toMatchObject(status),
    );
  return { tenant, own, receiver, hook, emit, reaches };
}

describe('webhook', () => {
  test('is created as JSON, found by name, changed and deleted', async () => {
    const more = '{"custom_data":{"n":1}}';
    const { tenant, own, receiver, hook, emit, reaches } = await withWebhook(undefined, more);
    await emit('a');
    await reaches({ delivered: 1 });
    expect(JSON.parse(receiver.requests[0].text)).toEqual({ id: 'a', n: 1 });
    expect(await own.ok('webhook', 'status')).toMatch(/^orders +active +1 +1 /m);

    await own.ok('webhook', 'update', 'Orders', '{"retries":2}');
    await own.ok('webhook', 'disable', 'orders');
    expect(await own.ok('webhook', 'show', 'orders')).toMatch(/^retries +2$/m);
    expect(await edr.ok('webhook', 'list', '--account', tenant.name)).toMatch(
      RegExp(`^${hook.id} +orders +order\\.\\* +no `, 'm'),
    );
    await own.ok('webhook', 'delete', 'orders');
    expect((await own.run(['webhook', 'show', hook.id])).stderr).toContain('has no webhook');
  });

  test('a name that two share is refused with their ids', async () => {
    const { own, receiver, hook } = await withWebhook();
    const twin = await own.json('webhook', 'create', 'orders', receiver.url);
    expect(twin.hook).toBe('all');
    const { code, stderr } = await own.run(['webhook', 'delete', 'orders']);
    expect([code, stderr.includes(hook.id), stderr.includes(twin.id)]).toEqual([1, true, true]);
    expect(await own.json('webhook', 'list')).toHaveLength(2);
  });

  test('a test is signed with the rotated secret, and its failure is an exit of 1', async () => {
    const { own, receiver, hook } = await withWebhook();
    const secret = (await own.ok('webhook', 'rotate-secret', 'orders', '--overlap', '0')).trim();
    const body = '{"order":7615917337495251231}';
    expect(await own.ok('webhook', 'test', 'orders', '--body', body)).toContain('status 200');
    const [{ text, headers }] = receiver.requests;
    const verify = (key: string) => () => new Webhook(key).verify(text, headers as never);
    expect(text).toBe(body);
    expect(verify(secret)).not.toThrow();
    expect(verify(hook.secret)).toThrow();

    receiver.respond = () => 500;
    expect(await own.run(['webhook', 'test', 'orders'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('status 500'),
    });
  });

  test('replays stored events by time and by id', async () => {
    const { own, emit, reaches } = await withWebhook();
    await emit('a');
    await emit('b');
    await reaches({ delivered: 2 });
    const replay = (...flags: string[]) => own.json('webhook', 'replay', 'orders', ...flags);
    expect(await replay('--since', '2020-01-01', '--until', '1h')).toEqual({ replayed: 0 });
    expect(await replay('--since', '1h')).toEqual({ replayed: 2 });
    await reaches({ delivered: 4 });
    expect(await replay('--event', 'b')).toEqual({ replayed: 1 });
    for (const flags of [
      ['--since', 'noon'],
      ['--until', '1h'],
      ['x', '--since', '1h'],
    ]) {
      expect(await own.run(['webhook', 'replay', 'orders', ...flags])).toMatchObject({ code: 2 });
    }
  });

  test('skips the event that holds up the others', async () => {
    const { own, emit, reaches } = await withWebhook(
      ({ text }) => (text.includes('bad') ? 500 : 200),
      '{"delivery":{"ordered":true,"retry_schedule_ms":[60000]}}',
    );
    await emit('bad');
    await emit('good');
    await reaches({ failure_count: 1 });
    expect(await own.ok('webhook', 'skip', 'orders')).toContain('Skipped the event bad');
    await reaches({ delivered: 1, dead: 1 });
  });
});

test("backend --account works on an account's own backends", async () => {
  const { name } = await createTenant(relay);
  const { url, requests } = await startReceiver();
  await edr.ok('backend', 'register', 'own', 'http', JSON.stringify({ url }), '--account', name);
  await edr.ok('backend', 'test', 'own', '--account', name);
  expect(requests).toHaveLength(1);
  expect(await edr.json('backend', 'list', '--account', name)).toMatchObject([{ name: 'own' }]);
  expect(await edr.json('backend', 'list')).toEqual([]);
});

test('listen verifies a GET with a public key', async () => {
  const more = '{"signature":"ed25519","http_verb":"get"}';
  const { own, emit } = await withWebhook(undefined, more);
  const key = (await own.ok('webhook', 'secret', 'orders')).trim();
  expect(key).toMatch(/^whpk_/);
  const listener = startEdr(['listen', '--port', '0', '--secret', key]);
  const url = await listener.printed(/webhooks at (\S+) /);
  await own.ok('webhook', 'update', 'orders', JSON.stringify({ uri: `${url}/in?from=shop` }));
  await emit('a');
  await listener.printed(/GET \/in signature valid\n[^]* {2}from = shop\n {2}id = a\n/);
  await listener.stop();
});

describe('sup', () => {
  const hooks = (...args: string[]) => edr.json('sup', 'webhooks_maintenance', ...args);

  test('edr_maintenance registers, switches, restarts and deletes', async () => {
    const sup = (...args: string[]) => edr.json('sup', 'edr_maintenance', ...args);
    await sup('register_backend', 'log', 'file', '{"path":"a"}', '[{"app_name":"a"}]', 'false');
    expect(await sup('registered_backends')).toMatchObject([{ name: 'log', enabled: false }]);
    expect(await sup('enable_backend', 'log')).toMatchObject({ enabled: true });
    await sup('restart_backend', 'log');
    expect(await sup('disable_backend', 'log')).toMatchObject({ enabled: false });
    await sup('delete_backend', 'log');
    expect(await sup('registered_backends')).toEqual([]);
  });

  test('kapps_config sets for all nodes and for one', async () => {
    const sup = (...args: string[]) => edr.json('sup', 'kapps_config', ...args);
    await sup('set_default', 'edr', 'max_depth', '64');
    await sup('set_node', 'edr', 'max_depth', '32', 'edr@other');
    expect(await sup('get', 'edr', 'max_depth')).toBe(64);
    expect(await sup('get', 'edr', 'max_depth', '1', 'edr@other')).toBe(32);
    expect(await sup('get', 'edr', 'no_such_key', 'fallback')).toBe('fallback');
  });

  test("a policy is set for the system, or for an account given by its database's name", async () => {
    const { id, path } = await createTenant(relay);
    await hooks('set_failure_expiry', '90000');
    await hooks('set_failure_expiry', `account%2F${id.replace(/^(..)(..)/, '$1%2F$2%2F')}`, '5000');
    expect(await edr.json('config', 'get', 'webhooks', 'attempt_failure_expiry_ms')).toBe(90000);
    expect(await relay.ok('GET', `${path}/configs/webhooks`)).toMatchObject({
      attempt_failure_expiry_ms: 5000,
    });
    const forgotten = await edr.run(['sup', 'webhooks_maintenance', 'set_failure_expiry', id]);
    expect(forgotten).toMatchObject({ code: 2, stderr: expect.stringContaining('whole number') });
  });

  test('failing webhooks are listed, flushed and enabled again', async () => {
    const parent = await createTenant(relay);
    const made = await withWebhook(() => 500, '{"retries":0}', parent);
    const { tenant, receiver, hook, emit, reaches } = made;
    expect(await hooks('hooks_configured')).toContainEqual(
      expect.objectContaining({ account_id: tenant.id, id: hook.id }),
    );
    for (const flush of [
      ['flush_account_failures', tenant.id],
      ['flush_hook_failures', tenant.id, hook.id],
    ]) {
      await emit(flush[0]);
      await reaches({ failure_count: 1 });
      expect(await hooks('failure_status', tenant.id)).toMatchObject([{ hook_id: hook.id }]);
      await hooks(...flush);
      expect(await hooks('failure_status', tenant.id)).toEqual([]);
    }

    await hooks('set_disable_threshold', tenant.id, '1');
    await emit('last');
    await reaches({ state: 'auto_disabled' });
    receiver.respond = () => 200;
    const enable = (name: string) => edr.ok('sup', 'webhooks_maintenance', name, parent.id);
    expect(await enable('enable_account_hooks')).toBe('Enabled 0 auto-disabled webhooks.\n');
    expect(await enable('enable_descendant_hooks')).toBe('Enabled 1 auto-disabled webhook.\n');
    await reaches({ state: 'active' });
  });
});
