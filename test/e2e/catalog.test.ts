import { EdrClient } from '#client';
import { backend, httpBackend, statusBecomes } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';

let relay, tenant, catalog;
beforeAll(async () => {
  relay = await startRelay();
  tenant = await createTenant(relay);
  ({ catalog } = new EdrClient({ url: relay.url, apiKey: MASTER_KEY }));
});

const TOTAL = { required: ['total'], properties: { total: { type: 'number', multipleOf: 0.01 } } };
const publish = (events) => relay.call('POST', '/v2/events', events, tenant);

test('a tenant reads the built-in types and their samples, and cannot edit them', async () => {
  const types = await relay.ok('GET', '/v2/webhooks', undefined, tenant);
  const ids = types.map(({ id }) => id);
  expect(ids).toEqual(expect.arrayContaining(['channel_destroy', 'sms', 'auth.failed']));
  expect(Object.keys(types[0])).toEqual(['id', 'name', 'description', 'modifiers']);
  const sampleIds = await relay.ok('GET', '/v2/webhooks/samples', undefined, tenant);
  expect(sampleIds).toEqual(ids.map((id) => `webhooks_${id}`));
  expect(await catalog.samples('channel_destroy')).toMatchObject([{ billing_seconds: 68 }]);
  expect((await relay.call('PUT', '/v2/webhooks', { id: 'mine' }, tenant)).status).toBe(403);
  expect((await relay.call('GET', '/v2/webhooks/samples/sms')).status).toBe(404);
  expect((await relay.call('PUT', '/v2/webhooks', { id: 'sms' })).status).toBe(409);
});

test.each([
  [{ id: 'samples' }, 'id'],
  [{ id: 'invoice.*' }, 'id'],
  [{ schema: { properties: { total: { type: 'money' } } } }, 'schema.properties.total.type'],
  [{ schema: { $ref: 'other.json' } }, 'schema'],
  [{ schema: { $ref: '#' } }, 'schema'],
  [{ schema: { pattern: '(' } }, 'schema'],
  [{ schema: { $id: 5 } }, 'schema.$id'],
  [{ schema: { $async: true } }, 'schema.$async'],
  [{ schema: { $schema: 'draft-04' } }, 'schema.$schema'],
  [{ schema: TOTAL, sample: [{ total: 1 }, {}] }, 'sample.1.total'],
])('the type %j is refused at %s', async (type, field) => {
  const { status, data } = await relay.call('PUT', '/v2/webhooks', { id: 'bad', ...type });
  expect([status, Object.keys(data)]).toEqual([400, [field]]);
  expect((await relay.call('GET', '/v2/webhooks/bad')).status).toBe(404);
});

test('a batch with a body that fails its schema is refused whole, until the schema goes', async () => {
  await relay.register(backend('paid', 'file', { path: 'paid.log' }));
  await catalog.create({ id: 'invoice.paid', schema: TOTAL });
  const batch = [19.99, '12'].map((total) => ({
    app_name: 'paid',
    event_type: 'invoice.paid',
    body: { total },
  }));
  const message = 'must be number (by the schema of invoice.paid)';
  expect((await publish(batch)).data).toEqual({ '1.body.total': { type: { message } } });
  await statusBecomes(relay, 'paid', { matched: 0 });
  await catalog.update('invoice.paid', { schema: null });
  expect((await publish(batch)).status).toBe(202);
});

test.each([
  ['old', { $schema: 'http://json-schema.org/draft-07/schema#' }, 'items'],
  ['new', {}, 'prefixItems'],
])('the %s draft applies, and types may share an $id', async (id, dialect, keyword) => {
  const properties = { pair: { [keyword]: [{ type: 'string' }] } };
  await catalog.create({ id, schema: { ...dialect, $id: 'shared', properties } });
  expect((await publish({ event_type: id, body: { pair: ['a'] } })).status).toBe(202);
  const { data } = await publish({ event_type: id, body: { pair: [1] } });
  expect(Object.keys(data)).toEqual(['body.pair.0']);
});

test('a pattern that needs backtracking is checked in the worker thread', async () => {
  const properties = { name: { pattern: '^(?!admin)' } };
  await catalog.create({ id: 'named', schema: { properties } });
  expect((await publish({ event_type: 'named', body: { name: 'guest' } })).status).toBe(202);
  const { data } = await publish({ event_type: 'named', body: { name: 'admin' } });
  expect(Object.keys(data)).toEqual(['body.name']);
});

test('a sample keeps its digits and key order when it is read, merged and sent', async () => {
  const body = '{"n":7615917337495251231,"x":1.10,"10":2,"2":3}';
  const path = '/v2/webhooks/exact';
  const textOf = async (...request) => (await relay.call(...request)).text;
  const created = await textOf('PUT', '/v2/webhooks', `{"id": "exact", "sample": ${body}}`);
  expect(created).toContain(`"sample":${body}`);
  expect(await textOf('PATCH', path, { description: 'edited' })).toContain(`"sample":${body}`);
  await relay.ok('PATCH', path, '{"data": {"sample": {"10": null, "m": {"k": 1e400}}}}');
  const merged = '{"n":7615917337495251231,"x":1.10,"2":3,"m":{"k":1e400}}';
  expect(await textOf('GET', path)).toContain(`"sample":${merged}`);

  await relay.ok('POST', path, `{"sample": [${body}, {}]}`);
  expect(await textOf('GET', '/v2/webhooks/samples/webhooks_exact')).toContain(`[${body},{}]`);
  const receiver = await startReceiver();
  await relay.register(httpBackend('exact', receiver.url));
  await relay.ok('POST', '/v2/backends/exact/test', { event_type: 'exact' });
  expect(receiver.requests[0].text).toContain(`"body":${body}`);
  expect(await textOf('PATCH', path, { sample: null })).not.toContain('sample');
});

test("the service's own events are held to no schema", async () => {
  const bindings = [{ event_type: 'object', verbosity: 'debug', account_id: tenant.id }];
  await relay.register({ ...backend('own', 'file', { path: 'own.log' }), bindings });
  await catalog.update('object', { schema: TOTAL, sample: null });
  await relay.ok('PATCH', tenant.path, { name: 'renamed' });
  await statusBecomes(relay, 'own', { delivered: 1 });
});

test('a start keeps edits, and brings back a built-in type that is missing', async () => {
  await catalog.update('sms', { description: 'ours' });
  await catalog.delete('mms');
  await relay.stop();
  await relay.start();
  expect(await relay.ok('GET', '/v2/webhooks/sms')).toMatchObject({ description: 'ours' });
  expect(await relay.ok('GET', '/v2/webhooks/mms')).toMatchObject({ id: 'mms' });
  expect((await publish({ event_type: 'new', body: { pair: [1] } })).status).toBe(400);
});
