import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { backend, httpBackend, linesOf, numbered, statusBecomes } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';

let relay;
beforeAll(async () => {
  relay = await startRelay();
});

const BODY_ONLY = { type: 'json', options: { include_metadata: false } };

async function fileFor(name, options = {}) {
  await relay.register(backend(name, 'file', { path: `${name}.log`, ...options }));
  return async (delivered) => {
    await statusBecomes(relay, name, { delivered });
    return linesOf(join(relay.dataDir, 'files', `${name}.log`));
  };
}

test('every form of a request gives the same events', async () => {
  const lines = await fileFor('forms', { formatter: BODY_ONLY });
  const event = '{"app_name":"forms","body":{"text":"é 😀"}}';
  const kazoo = '{"App-Name":"forms","Event-Category":"edr","Body":{"text":"é 😀"}}';
  const ndjson = { 'content-type': 'application/x-ndjson' };
  const forms = [
    [`{"data":${event}}`, {}, 1],
    [`{"data":[${event},${kazoo}]}`, {}, 2],
    [`[${event}]`, { 'content-type': 'text/plain' }, 1],
    [kazoo, { 'content-type': 'application/x-www-form-urlencoded' }, 1],
    [`\ufeff${event}\r\n\r\n${kazoo}\r\n`, ndjson, 2],
    [Buffer.from(`\ufeff${event}`, 'utf16le'), {}, 1],
    [gzipSync(event), { 'content-encoding': 'gzip' }, 1],
  ];
  for (const [body, headers, count] of forms) {
    const { status, data } = await relay.call('PUT', '/v1/events', body, { headers });
    expect(status).toBe(202);
    const receipt = { id: expect.any(String), deliveries: 1, duplicate: false };
    expect([data].flat()).toEqual(Array(count).fill(receipt));
  }
  expect(await lines(9)).toEqual(Array(9).fill('{"text":"é 😀"}'));
});

test('what the formatter wrote can be published again', async () => {
  const lines = await fileFor('again');
  await relay.publish({ app_name: 'again', event_type: 'a.b', verbosity: 'WARNING', body: {} });
  const [first] = await lines(1);
  expect(await relay.publish(first)).toMatchObject({ duplicate: true });

  const { id } = JSON.parse(first);
  await relay.publish(first.replace(id, 'other'));
  expect((await lines(2))[1]).toBe(first.replace(id, 'other'));
});

test('arbitrary bodies arrive as they were sent', async () => {
  const lines = await fileFor('any', { formatter: BODY_ONLY });
  const number = fc.stringMatching(/^-?[1-9][0-9]{0,25}(\.[0-9]{1,20})?(e[+-]?[0-9]{1,2})?$/);
  const key = fc.oneof(fc.nat().map(String), fc.string({ unit: 'binary' }));
  const value = fc.oneof(number, fc.json({ stringUnit: 'binary' }));
  const body = fc
    .array(fc.tuple(key, value))
    .map((members) => `{${members.map(([k, v]) => `${JSON.stringify(k)}:${v}`).join(',')}}`);

  const bodies = fc.sample(body, { seed: 20_260_102, numRuns: 500 });
  await relay.publish(`[${bodies.map((text) => `{"app_name":"any","body":${text}}`).join(',')}]`);
  expect(await lines(bodies.length)).toEqual(bodies);
});

test('a batch with one bad event is refused whole, by item and field', async () => {
  const lines = await fileFor('whole');
  const events = [...numbered('whole', 2), { app_name: 'whole', severity: 'dire', body: {} }];
  const { status, text } = await relay.call('POST', '/v2/events', events);
  expect(status).toBe(400);
  expect(text).toMatch(/2\.severity.*ok, warning/);
  expect(await relay.status('whole')).toMatchObject({ matched: 0 });
  expect(await lines(0)).toEqual([]);
});

test('the limits are settings', async () => {
  const limits = { max_event_bytes: 1024, max_batch_events: 2 };
  await relay.ok('PATCH', '/v2/system_configs/edr/default', limits);
  const large = await relay.call('POST', '/v2/events', { body: { text: 'x'.repeat(2000) } });
  const many = await relay.call('POST', '/v2/events', numbered('none', 3));
  expect([large.status, many.status]).toEqual([413, 413]);
  const reset = { max_event_bytes: null, max_batch_events: null };
  await relay.ok('PATCH', '/v2/system_configs/edr/default', reset);
});

test('a tenant publishes for its own subtree only, and learns nothing of what is above', async () => {
  const lines = await fileFor('tenant');
  const { id } = await relay.ok('PUT', '/v2/accounts', { name: 'Acme' });
  const { id: sibling } = await relay.ok('PUT', '/v2/accounts', { name: 'Other' });
  const { api_key: key } = await relay.ok('GET', `/v2/accounts/${id}/api_key`);
  const event = { app_name: 'tenant', body: {} };

  expect(await relay.publish(event, { key })).toMatchObject({ deliveries: 0 });
  expect(JSON.parse((await lines(1))[0])).toMatchObject({ account_id: id, publisher_id: id });

  const refusals = await Promise.all([
    relay.call('POST', '/v2/events', event, { key: null }),
    relay.call('POST', '/v2/events', { ...event, account_id: sibling }, { key }),
    relay.call('POST', `/v2/accounts/${sibling}/events`, event, { key }),
    relay.call('POST', '/v2/events', { app_name: 'edr', body: {} }, { key }),
  ]);
  expect(refusals.map(({ status }) => status)).toEqual([401, 403, 403, 403]);
});

test('a traceparent is passed on', async () => {
  const receiver = await startReceiver();
  await relay.register(httpBackend('traced', receiver.url));
  const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  await relay.publish(numbered('traced', 1), { headers: { traceparent } });
  expect(await receiver.waitForAccepted(1)).toMatchObject([{ headers: { traceparent } }]);
});
