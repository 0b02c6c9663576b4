import { readFileSync } from 'node:fs';
import { startRelay, type Relay } from '../support/relay.js';
import { storedBytes } from '../support/stored.js';
import { eventually } from '../support/wait.js';

const CONFIG = '/v2/system_configs/edr';
let relay: Relay;
const configure = (settings: object) =>
  relay.ok('PATCH', CONFIG, { levels: {}, filters: [], filter_default: 'pass', ...settings });
const counts = async () => (await relay.ok('GET', '/v2/status')).events;
const redact = (...fields: string[]) => ({ name: 'hide', action: 'redact', fields });
const event = (app_name: string, more = {}) => ({ app_name, body: {}, ...more });

beforeAll(async () => {
  relay = await startRelay();
  const bindings = [{ app_name: ['shop', 'auth', 'sensors'], verbosity: 'trace' }];
  await relay.register({ name: 'log', type: 'file', options: { path: 'all.log' }, bindings });
});

test('redaction keeps every other digit and the key order, and stores no secret', async () => {
  const peeking = { filter: { field: 'body.pin', op: 'prefix', value: 'hush' } };
  await configure({
    filters: [{ name: 'peek', action: 'stop', match: peeking }, redact('b', 'pin')],
  });
  const body = '{"n":7615917337495251231,"x":1.10,"b":1,"10":2,"2":3}';
  const { id } = await relay.publish(`{"app_name":"shop","body":${body}}`);
  const { account_id } = await relay.ok('GET', '/v2/token_auth');
  const { text } = await relay.call('GET', `/v2/accounts/${account_id}/events/${id}`);
  expect(text).toContain(body.replace('"b":1', '"b":"[redacted]"'));

  const secret = '{"pin":"hush-one","p\\u0069n":"hush-two","note":"in-the-open"}';
  expect(await relay.publish(`{"app_name":"shop","body":${secret}}`)).toMatchObject({
    deliveries: 1,
  });
  const stored = await storedBytes(relay);
  expect(stored).toContain('in-the-open');
  expect(stored).not.toContain('hush-');
});

test('levels and filters drop events, explain why, and are counted and audited', async () => {
  await configure({
    levels: { default: 'INFO', apps: { auth: 'debug', sensors: 'none' } },
    filters: [
      { name: 'probes', action: 'stop', match: { event_type: 'health.*' } },
      { name: 'known', action: 'pass', match: { app_name: ['shop', 'auth', 'sensors'] } },
    ],
    filter_default: 'stop',
  });
  const probe = event('shop', { event_type: 'health.ping' });
  const receipts = await relay.publish([
    event('shop', { verbosity: 'debug', body: { note: 'turned-away' } }),
    event('sensors', { verbosity: 'fatal' }),
    event('auth', { verbosity: 'debug', id: 'twice' }),
    probe,
    event('auth', { id: 'twice' }),
    event('stranger'),
  ]);
  expect(receipts.map(({ deliveries }) => deliveries)).toEqual([0, 0, 1, 0, 0, 0]);
  expect(receipts.map(({ duplicate }) => Number(duplicate))).toEqual([0, 0, 0, 0, 1, 0]);
  expect(await storedBytes(relay)).not.toContain('turned-away');
  expect(await counts()).toMatchObject({
    duplicates: 1,
    dropped: { filters: { probes: 1 }, filter_default: 1 },
  });

  const { body } = await relay.call('POST', '/v2/events/explain', probe);
  expect(body.dropped).toMatchObject({ by: 'filter', name: 'probes' });
  expect(body.data).toMatchObject([{ matched: false, reason: expect.stringContaining('probes') }]);
  const { account_id } = await relay.ok('GET', '/v2/token_auth');
  expect((await relay.call('GET', `/v2/accounts/${account_id}/audit`)).text).toContain('health.*');

  const before = await counts();
  await relay.publish(event('sensors'));
  await relay.stop();
  await relay.start();
  expect((await counts()).dropped.levels).toBe(before.dropped.levels + 1);
});

test('a trace sees dropped events, redacted', async () => {
  await configure({ levels: { apps: { sensors: 'none' } }, filters: [redact('message')] });
  const formatter = { options: { template: '{message}' } };
  const bindings = [{ app_name: 'sensors' }];
  const { path } = await relay.ok('PUT', '/v2/traces', { formatter, bindings });
  const receipt = await relay.publish(event('sensors', { body: { message: 'hush' } }));
  expect(receipt).toEqual({ id: expect.any(String), deliveries: 0, duplicate: false });
  await eventually(() => expect(readFileSync(path, 'utf8')).toBe('[redacted]\n'));
});

test.each([
  ['levels.apps.auth', { levels: { apps: { auth: 'loud' } } }],
  ['filters.0.fields', { filters: [{ name: 'a', action: 'redact' }] }],
  ['filters.0.fields.0', { filters: [redact('a..b')] }],
  ['filters.1.name', { filters: [redact('a'), redact('b')] }],
  ['filters.0.match.severity', { filters: [{ ...redact('a'), match: { severity: 'bad' } }] }],
  ['filters.0.match.app', { filters: [{ ...redact('a'), match: { app: 'shop' } }] }],
  ['filter_default', { filter_default: 'drop' }],
])('a mistake in %s is refused by name', async (field, settings) => {
  const { status, text } = await relay.call('PATCH', CONFIG, settings);
  expect(status).toBe(400);
  expect(text).toContain(`"${field}"`);
});
