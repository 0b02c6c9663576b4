import {
  QUICK,
  httpBackend,
  numberOf,
  numbered,
  range,
  statusBecomes,
} from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

let relay;
let watcher;
beforeAll(async () => {
  relay = await startRelay();
  watcher = await startReceiver();
  await relay.register({ ...httpBackend('watcher', watcher.url), bindings: [{ app_name: 'edr' }] });
});

const announcedAbout = (name) =>
  watcher.requests.map(({ text }) => JSON.parse(text)).filter(({ body }) => body.id === name);

async function disabled(name, delivery, status = 500) {
  const receiver = await startReceiver(() => status);
  await relay.register({
    ...httpBackend(name, receiver.url, { ...QUICK, ...delivery }),
    bindings: [{ app_name: name }, { app_name: 'edr', filter: { field: 'body.id', value: name } }],
  });
  await relay.publish(numbered(name, 10));
  await statusBecomes(relay, name, { state: 'auto_disabled' });
  return receiver;
}

test('a broken destination is disabled once, holds its events, and recovers by itself', async () => {
  const receiver = await disabled('flaky', { attempt_failure_count: 3 });
  expect(await relay.ok('GET', '/v2/backends/flaky')).toMatchObject({
    enabled: false,
    disable_reason: 'too many failed attempts',
  });
  expect(await relay.publish(numbered('flaky', 1, 10))).toMatchObject([{ deliveries: 1 }]);

  // The newest delivery is probed first, and however often that happens it uses up no attempt.
  await eventually(() => expect(receiver.requests.map(numberOf)).toContain(10));
  const probes = await eventually(async () => {
    const attempts = await relay.ok('GET', '/v2/backends/flaky/attempts');
    expect(attempts.filter(({ probe }) => probe).length).toBeGreaterThanOrEqual(3);
    return attempts.filter(({ probe }) => probe);
  });
  expect(probes).toContainEqual(expect.objectContaining({ try: 1, retries_left: 11 }));
  await statusBecomes(relay, 'flaky', { pending: 11, next_probe_at: expect.any(String) });

  receiver.respond = () => 200;
  // Eleven and no more: it does not get the events about its own health.
  await statusBecomes(relay, 'flaky', { state: 'active', matched: 11, delivered: 11 });
  expect(await relay.ok('GET', '/v2/backends/flaky')).not.toHaveProperty('disable_reason');
  await eventually(() =>
    expect(announcedAbout('flaky')).toMatchObject([
      { event_type: 'destination.disabled', severity: 'warning', verbosity: 'warn' },
      { event_type: 'destination.recovered' },
    ]),
  );
});

test('events that are bad in themselves cannot keep a destination disabled', async () => {
  const receiver = await disabled('poisoned', { retry_schedule_ms: [10, 10, 10, 10, 10, 10, 10] });
  receiver.respond = (request) => (numberOf(request) < 10 ? 500 : 200);
  await relay.publish(numbered('poisoned', 1, 10));
  await statusBecomes(relay, 'poisoned', { state: 'active', delivered: 1, dead: 10 });
});

test('recovery does not wait for retries that are hours away', async () => {
  const receiver = await disabled('hasty', {
    retry_schedule_ms: [3_600_000],
    concurrency: 1,
    attempt_failure_count: 3,
  });
  receiver.respond = () => 200;
  await statusBecomes(relay, 'hasty', { state: 'active', delivered: 10 });
});

test('an ordered lane probes with its head and then drains in order', async () => {
  const receiver = await disabled('queue', { ordered: true });
  await eventually(() => expect(receiver.requests.length).toBeGreaterThan(7));
  expect(new Set(receiver.requests.map(numberOf))).toEqual(new Set([0]));
  receiver.respond = () => 200;
  expect((await receiver.waitForAccepted(10)).map(numberOf)).toEqual(range(10));
});

test('410 disables at once, with no probes, until a person enables it', async () => {
  const receiver = await disabled('gone', { concurrency: 1 }, 410);
  await statusBecomes(relay, 'gone', { next_probe_at: null, pending: 10 });
  expect((await relay.ok('GET', '/v2/backends/gone')).disable_reason).toContain('410');
  expect(receiver.requests).toHaveLength(1);

  receiver.respond = () => 200;
  await relay.ok('PATCH', '/v2/backends/gone', { enabled: true });
  await statusBecomes(relay, 'gone', { state: 'active', delivered: 10 });
});

test('a new URL is probed at once', async () => {
  await disabled('moved', { probe_interval_ms: 3_600_000 });
  const { url } = await startReceiver();
  await relay.ok('PATCH', '/v2/backends/moved', { options: { url } });
  await statusBecomes(relay, 'moved', { state: 'active', delivered: 10, last_error: null });
});

test('with the disabler off a lane backs off but stays enabled', async () => {
  const receiver = await startReceiver(() => 500);
  const delivery = { ...QUICK, disable_disabler: true, attempt_failure_count: 2 };
  await relay.register(httpBackend('stubborn', receiver.url, delivery));
  await relay.publish(numbered('stubborn', 5));
  await statusBecomes(relay, 'stubborn', { state: 'backing_off', dead: 5 });

  await relay.ok('DELETE', '/v2/backends/stubborn/failures');
  await statusBecomes(relay, 'stubborn', { state: 'active', failure_count: 0 });
});

test('the failure count is forgotten once nothing is pending', async () => {
  const receiver = await startReceiver(() => 500);
  const delivery = { retry_schedule_ms: [], attempt_failure_expiry_ms: 200 };
  await relay.register(httpBackend('forgiven', receiver.url, delivery));
  await relay.publish(numbered('forgiven', 1));
  await statusBecomes(relay, 'forgiven', {
    dead: 1,
    failure_count: 0,
    last_error: expect.any(String),
  });
});

describe('a probe on demand', () => {
  const probe = (name) => relay.call('POST', `/v2/backends/${name}/probe`);

  test.each([500, 410])('passes the wait after a %i, and enables on success', async (status) => {
    const name = `probed-${status}`;
    const receiver = await disabled(
      name,
      { probe_interval_ms: 3_600_000, concurrency: 1, retry_schedule_ms: [3_600_000] },
      status,
    );
    const { next_probe_at } = await relay.status(name);
    const sent = receiver.requests.length;
    expect((await probe(name)).data).toEqual({ result: 'failed', error: expect.any(String) });
    expect(receiver.requests).toHaveLength(sent + 1);
    await statusBecomes(relay, name, { state: 'auto_disabled', pending: 10, next_probe_at });

    receiver.respond = () => 200;
    expect((await probe(name)).data).toEqual({ result: 'recovered', error: null });
    await statusBecomes(relay, name, { state: 'active', delivered: 10 });
    expect(await probe(name)).toMatchObject({
      status: 409,
      text: expect.stringContaining('not auto-disabled'),
    });
  });

  test('needs a pending delivery', async () => {
    const { url } = await startReceiver(() => 410);
    await relay.register(httpBackend('empty', url, { retry_schedule_ms: [] }));
    await relay.publish(numbered('empty', 1));
    await statusBecomes(relay, 'empty', { state: 'auto_disabled', dead: 1 });
    expect(await probe('empty')).toMatchObject({
      status: 409,
      text: expect.stringContaining('no delivery is pending'),
    });
  });

  test('is allowed ten times a minute', async () => {
    const receiver = await disabled('pestered', { concurrency: 1 }, 410);
    for (let n = 0; n < 10; n++) expect((await probe('pestered')).status).toBe(200);
    const { status, headers } = await probe('pestered');
    expect([status, receiver.requests.length]).toEqual([429, 11]);
    expect(Number(headers.get('retry-after'))).toBeLessThanOrEqual(60);
  });
});

test('an ordered destination is not active while its oldest delivery waits for a retry', async () => {
  const { url } = await startReceiver(() => 500);
  await relay.register(httpBackend('held', url, { ordered: true, retry_schedule_ms: [3_600_000] }));
  await relay.publish(numbered('held', 2));
  const blocked_reason = expect.stringContaining('ordered');
  await statusBecomes(relay, 'held', { state: 'backing_off', failure_count: 1, blocked_reason });
});

test('an event that is always rejected does not keep an ordered destination disabled', async () => {
  const receiver = await startReceiver((request) => (numberOf(request) === 0 ? 400 : 200));
  const delivery = { ...QUICK, ordered: true, retry_schedule_ms: Array(12).fill(5) };
  await relay.register(httpBackend('headed', receiver.url, delivery));
  await relay.publish(numbered('headed', 3));
  await statusBecomes(relay, 'headed', { state: 'active', dead: 1, delivered: 2 });
  expect(receiver.requests.map(numberOf)).toEqual([...Array(13).fill(0), 1, 2]);
  const attempts = await relay.ok('GET', '/v2/backends/headed/attempts');
  expect(attempts.some(({ probe }) => probe)).toBe(true);
});
