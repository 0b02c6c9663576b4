import { EdrClient } from '#client';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, refusedFields, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.1/32' });
const receiver = await startReceiver(({ url }) => ({ '/gone': 410, '/bad': 500 })[url] ?? 200);
const as = (apiKey: string) => new EdrClient({ url: relay.url, apiKey });
const namesIn = async (listing) => (await listing.toArray()).map(({ name }) => name);

describe('the list of destinations', () => {
  test('puts those in trouble first, across pages, and sums them', async () => {
    const parent = await createTenant(relay);
    const child = await createTenant(relay, parent);
    const hook = (owner, name, end, more = {}) =>
      webhookOf(relay, owner, { name, uri: receiver.url + end, ...more });
    await hook(parent, 'a paused', '/', { enabled: false });
    await hook(parent, 'Zürich \ud800 well', '/');
    await hook(parent, 'x dead letters', '/bad', { retries: 0 });
    await hook(child, 'y gone', '/gone');
    await relay.ok('PUT', `${parent.path}/backends`, {
      name: 'b',
      type: 'http',
      options: { url: receiver.url },
      bindings: [{ app_name: 'shop' }],
    });
    await relay.publish(
      [parent, child].map(({ id }) => ({
        account_id: id,
        app_name: 'shop',
        event_type: 'invoice.paid',
        body: {},
      })),
    );

    const tenant = as(parent.key).account(parent.id);
    const below = { include_descendants: true };
    await eventually(async () =>
      expect(await tenant.destinationTotals(below)).toEqual({
        destinations: 5,
        needs_attention: 2,
        matched: 5,
        delivered: 3,
        pending: 1,
        dead: 1,
        discarded: 0,
      }),
    );
    const order = ['y gone', 'x dead letters', 'b', 'Zürich \ud800 well', 'a paused'];
    expect(await namesIn(tenant.destinations({ ...below, pageSize: 1 }))).toEqual(order);
    expect(await namesIn(tenant.destinations())).toEqual(order.slice(1));
    expect(await tenant.destinations({ ...below, search: 'GONE' }).toArray()).toMatchObject([
      {
        kind: 'webhook',
        type: 'webhook',
        account_name: child.name,
        needs_attention: true,
        status: { state: 'auto_disabled' },
      },
    ]);
  });

  test('shows a caller only what its other routes would', async () => {
    const owner = await createTenant(relay);
    await webhookOf(relay, owner, { name: 'own', uri: receiver.url });
    await webhookOf(relay, owner, { name: 'wide', uri: receiver.url, include_subaccounts: true });
    const { auth_token } = await relay.ok('PUT', `${owner.path}/portal`);
    expect(await namesIn(as(auth_token).account(owner.id).destinations())).toEqual(['own']);

    await relay.register({ name: 'operators', type: 'file', options: { path: 'out.log' } });
    const masterId = await as(MASTER_KEY).accounts.currentId();
    const reader = await relay.ok('PUT', `/v2/accounts/${masterId}/api_keys`, {
      name: 'r',
      scopes: ['read'],
    });
    expect(await namesIn(as(MASTER_KEY).account(masterId).destinations())).toEqual(['operators']);
    expect(await namesIn(as(reader.api_key).account(masterId).destinations())).toEqual([]);
  });
});

describe('a binding test', () => {
  let owner, tenant;
  beforeAll(async () => {
    owner = await createTenant(relay);
    tenant = as(owner.key).account(owner.id);
  });

  test('judges each binding, and publishes nothing', async () => {
    const event = { app_name: 'calls', body: { seconds: 61 } };
    const bindings = [
      { severity: 'warning' },
      { filter: { field: 'body.seconds', op: '>', value: 60 } },
    ];
    expect(await tenant.testBindings({ event, bindings })).toEqual({
      matched: true,
      reason: 'binding 1 matches',
      bindings: [
        { matched: false, condition: 'severity', message: expect.stringContaining('"warning"') },
        { matched: true, condition: null, message: null },
      ],
    });
    expect(await relay.ok('GET', `${owner.path}/events?app_name=calls`)).toEqual([]);
  });

  test('selects as a saved webhook would, and heeds what is dropped before routing', async () => {
    const webhook = { hook: 'call.*', modifiers: { direction: 'in' } };
    const fires = async (event) =>
      (
        await tenant.testBindings({
          webhook,
          event: { event_type: 'call.ended', body: {}, ...event },
        })
      ).matched;
    expect(await fires({ verbosity: 'trace' })).toBe(true);
    expect(await fires({ body: { direction: 'out' } })).toBe(false);
    expect(await fires({ account_id: (await createTenant(relay, owner)).id })).toBe(false);
    await relay.ok('PATCH', '/v2/system_configs/edr', { levels: { apps: { mute: 'none' } } });
    expect(await fires({ app_name: 'mute' })).toBe(false);
  });

  test('takes large filters on a large event, and names the limit on values', async () => {
    const owner = await createTenant(relay);
    const any = Array(1000).fill({ field: 'body.list', op: 'contains', value: 1 });
    const tryOn = (length) => {
      const event = { body: { list: Array(length).fill(0), text: 'x'.repeat(500_000) } };
      const sent = { event, bindings: [{ filter: { any } }] };
      return relay.call('POST', `${owner.path}/bindings/test`, sent, owner);
    };
    expect(await tryOn(1000)).toMatchObject({ status: 200, data: { matched: false } });
    const { status, text } = await tryOn(200_000);
    expect([status, text]).toEqual([413, expect.stringContaining('max_request_values')]);
  });

  test.each([
    [{ event: { body: {} } }, 'bindings'],
    [{ event: { body: {} }, bindings: [{ severity: 'loud' }] }, 'bindings.0.severity'],
    [{ event: { body: {} }, webhook: { hook: 'a*b' } }, 'webhook.hook'],
    [{ event: { body: {}, verbosity: 'loud' }, bindings: [] }, 'event.verbosity'],
  ])('names what is wrong with %j', async (sent, field) => {
    expect(
      await refusedFields(relay.call('POST', `${owner.path}/bindings/test`, sent, owner)),
    ).toEqual([field]);
  });
});
