import {
  QUICK,
  backend,
  httpBackend,
  numberOf,
  numbered,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

let relay;
beforeAll(async () => {
  relay = await startRelay();
});

async function setUp(name, respond, delivery) {
  const receiver = await startReceiver(respond);
  await relay.register(httpBackend(name, receiver.url, delivery));
  return receiver;
}

test('with no fault every event arrives once', async () => {
  const receiver = await setUp('once');
  await Promise.all(range(10).map((n) => relay.publish(numbered('once', 100, n * 100))));
  await statusBecomes(relay, 'once', { state: 'active', matched: 1000, delivered: 1000 });
  expect(sorted(receiver.requests.map(numberOf))).toEqual(range(1000));
});

test('no more attempts are in flight than the concurrency allows', async () => {
  const held = [];
  const receiver = await setUp('narrow', (_, response) => void held.push(response), {
    concurrency: 3,
  });
  await relay.publish(numbered('narrow', 10));
  await eventually(() => expect(held.length).toBe(3));
  const status = await relay.status('narrow');
  expect(status).toMatchObject({ pending: 10, oldest_pending_ms: expect.any(Number) });
  expect(receiver.requests).toHaveLength(3);

  receiver.respond = () => 200;
  for (const response of held) response.end();
  await statusBecomes(relay, 'narrow', { delivered: 10, oldest_pending_ms: null });
});

test('retries follow the schedule, keep their id, and show in the attempts', async () => {
  const receiver = await setUp('retry', undefined, { retry_schedule_ms: [60, 150, 60_000] });
  receiver.respond = (_, response) => {
    if (receiver.requests.length === 3) return 200;
    response.writeHead(500).end('not now');
  };
  const [{ id }] = await relay.publish(numbered('retry', 1));
  await statusBecomes(relay, 'retry', { delivered: 1, failure_count: 0 });
  expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(1);

  const attempts = await relay.ok('GET', '/v2/backends/retry/attempts');
  const failure = { result: 'failure', resp_status_code: 500, resp_body: 'not now' };
  expect(attempts).toMatchObject([
    { event_id: id, hook_id: 'retry', try: 3, result: 'success', resp_body: null },
    { ...failure, try: 2, retries_left: 2 },
    { ...failure, try: 1, retries_left: 3, client_error: null },
  ]);
  const [third, second, first] = attempts.map(({ time }) => Date.parse(time));
  expect(second - first).toBeGreaterThanOrEqual(60);
  expect(third - second).toBeGreaterThanOrEqual(150);

  const path = '/v2/backends/retry/attempts?result=failure&page_size=1';
  const page = await relay.call('GET', path);
  const next = await relay.call('GET', `${path}&start_key=${page.body.next_start_key}`);
  expect([...page.data, ...next.data]).toEqual(attempts.slice(1));
  expect(next.body.next_start_key).toBeUndefined();
  expect((await relay.call('GET', '/v2/backends/retry/attempts?result=meh')).status).toBe(400);
});

test('successes stay out of the history when asked', async () => {
  await setUp('quiet', undefined, { log_successful_attempts: false });
  await relay.publish(numbered('quiet', 3));
  await statusBecomes(relay, 'quiet', { delivered: 3 });
  expect(await relay.ok('GET', '/v2/backends/quiet/attempts')).toEqual([]);
});

test('in an ordered lane a failing delivery holds back those behind it', async () => {
  const receiver = await setUp('ordered', undefined, { ...QUICK, ordered: true });
  let failures = 0;
  receiver.respond = (request) => (numberOf(request) === 20 && failures++ < 3 ? 500 : 200);
  await relay.publish(numbered('ordered', 100));
  await statusBecomes(relay, 'ordered', { delivered: 100 });
  expect(receiver.requests.map(numberOf)).toEqual([...range(20), 20, 20, 20, ...range(80, 20)]);
});

test('dead letters are listed, replayed and discarded', async () => {
  const receiver = await setUp('dead', () => 500, { ...QUICK, retry_schedule_ms: [10] });
  await relay.publish('[{"app_name":"dead","body":{"n":0,"big":7615917337495251231}}]');
  await relay.publish(numbered('dead', 3, 1));
  await statusBecomes(relay, 'dead', { dead: 4 });

  const path = '/v2/backends/dead/dead_letters';
  const { data: letters, text } = await relay.call('GET', path);
  expect(text).toContain('"big":7615917337495251231');
  expect(letters[0]).toMatchObject({
    tries: 2,
    last_error: expect.stringContaining('500'),
    event: { app_name: 'dead' },
  });

  receiver.respond = () => 200;
  const [first, second] = letters;
  expect(await relay.ok('POST', `${path}/replay`, { ids: [first.id] })).toEqual({ replayed: 1 });
  expect((await receiver.waitForAccepted(1)).map(numberOf)).toEqual([first.event.body.n]);
  expect((await relay.call('DELETE', path, { id: [second.id] })).status).toBe(400);
  expect(await relay.ok('DELETE', path, { ids: [] })).toEqual({ discarded: 0 });
  expect(await relay.ok('DELETE', path, { ids: [second.id] })).toEqual({ discarded: 1 });
  expect(await relay.ok('POST', `${path}/replay`)).toEqual({ replayed: 2 });
  await statusBecomes(relay, 'dead', { matched: 4, delivered: 3, discarded: 1, dead: 0 });
});

test('ids in the query select dead letters, and are never taken for all', async () => {
  await setUp('chosen', () => 500, { ...QUICK, retry_schedule_ms: [], disable_disabler: true });
  await relay.publish(numbered('chosen', 3));
  await statusBecomes(relay, 'chosen', { dead: 3 });
  const path = '/v2/backends/chosen/dead_letters';
  const [a, b] = (await relay.ok('GET', path)).map(({ id }) => id);

  for (const query of [`id=${a}`, `ids[]=${a}`, `ids=${a}&ids=${b}`]) {
    expect((await relay.call('DELETE', `${path}?${query}`)).status).toBe(400);
  }
  expect((await relay.call('DELETE', `${path}?ids=${a}`, { ids: [b] })).status).toBe(400);
  expect(await relay.ok('POST', `${path}/replay?ids=`)).toEqual({ replayed: 0 });
  expect(await relay.ok('DELETE', `${path}?ids=${a},${b}`)).toEqual({ discarded: 2 });
  await statusBecomes(relay, 'chosen', { dead: 1, discarded: 2 });
});

test('Retry-After pauses the whole lane', async () => {
  const receiver = await setUp('busy', undefined, QUICK);
  const times = [];
  receiver.respond = (_, response) => {
    if (times.push(Date.now()) > 1) return 200;
    response.writeHead(429, { 'retry-after': '2' }).end();
  };
  await relay.publish(numbered('busy', 1));
  await statusBecomes(relay, 'busy', { state: 'backing_off' });
  await relay.publish(numbered('busy', 1, 1));
  await statusBecomes(relay, 'busy', { state: 'active', delivered: 2 });
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(2000);
});

test('a destination that a person disabled keeps its backlog and collects nothing', async () => {
  const receiver = await setUp('paused', () => 500, { retry_schedule_ms: [600_000] });
  await relay.publish(numbered('paused', 1));
  await statusBecomes(relay, 'paused', { failure_count: 1 });
  await relay.ok('PATCH', '/v2/backends/paused', { enabled: false });
  expect(await relay.publish(numbered('paused', 1, 1))).toMatchObject([{ deliveries: 0 }]);
  await statusBecomes(relay, 'paused', { state: 'disabled', matched: 1, pending: 1 });

  receiver.respond = () => 200;
  await relay.ok('PATCH', '/v2/backends/paused', { enabled: true });
  await statusBecomes(relay, 'paused', { state: 'active', matched: 1, delivered: 1 });
});

test('a graceful stop finishes what is in flight, and nothing arrives twice', async () => {
  const own = await startRelay();
  const held = [];
  const receiver = await startReceiver((_, response) => void held.push(response));
  await own.register(httpBackend('calm', receiver.url));
  await own.publish(numbered('calm', 300));
  await eventually(() => expect(held.length).toBe(32));

  const exit = own.stop();
  await eventually(() => expect(own.publish({ body: {} })).rejects.toThrow());
  receiver.respond = () => 200;
  for (const response of held) response.end();
  expect(await exit).toBe(0);

  await own.start();
  await statusBecomes(own, 'calm', { delivered: 300 });
  expect(sorted(receiver.requests.map(numberOf))).toEqual(range(300));
});

test('retention removes old attempts and dead letters, but nothing that is still owed', async () => {
  const own = await startRelay();
  const receiver = await startReceiver(() => 500);
  await own.register(httpBackend('owed', receiver.url, { retry_schedule_ms: [600_000] }));
  await own.register(httpBackend('lost', receiver.url, { retry_schedule_ms: [] }));
  await own.publish([...numbered('owed', 1, 7), ...numbered('lost', 1)]);
  await statusBecomes(own, 'lost', { dead: 1 });
  await statusBecomes(own, 'owed', { failure_count: 1 });

  await own.ok('PATCH', '/v2/system_configs/edr/default', {
    event_retention_ms: 1000,
    attempt_retention_ms: 1000,
    dead_letter_retention_ms: 1000,
  });
  await statusBecomes(own, 'lost', { dead: 0, discarded: 1 });
  await eventually(async () =>
    expect(await own.ok('GET', '/v2/backends/owed/attempts')).toEqual([]),
  );

  receiver.respond = () => 200;
  await own.ok('PATCH', '/v2/backends/owed', { enabled: false });
  await own.ok('PATCH', '/v2/backends/owed', { enabled: true });
  expect((await receiver.waitForAccepted(1)).map(numberOf)).toEqual([7]);
});

test('a rate limit spaces the attempts', async () => {
  await setUp('paced', undefined, { rate_limit_per_s: 50 });
  await relay.publish(numbered('paced', 21));
  await statusBecomes(relay, 'paced', { delivered: 21 });
  const attempts = await relay.ok('GET', '/v2/backends/paced/attempts');
  const times = sorted(attempts.map(({ time }) => Date.parse(time)));
  expect(times.at(-1) - times[0]).toBeGreaterThanOrEqual(400);
});

test('a file that is pinned to an absent node waits, and its status says why', async () => {
  await relay.register(backend('pinned', 'file', { path: 'pinned.log', node: 'edr@elsewhere' }));
  await relay.publish(numbered('pinned', 1));
  const last_error = expect.stringContaining('edr@elsewhere');
  await statusBecomes(relay, 'pinned', {
    state: 'backing_off',
    pending: 1,
    last_error,
    blocked_reason: last_error,
  });
  await relay.ok('PATCH', '/v2/backends/pinned', { options: { node: null } });
  await statusBecomes(relay, 'pinned', { state: 'active', delivered: 1, last_error: null });
});
