import {
  QUICK,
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
let watcher;
beforeAll(async () => {
  relay = await startRelay();
  watcher = await startReceiver();
  const bindings = [{ event_type: 'destination.backlog_expired' }];
  await relay.register({ ...httpBackend('watcher', watcher.url), bindings });
});

const expiriesOf = (name) =>
  watcher.requests.map(({ text }) => JSON.parse(text).body).filter(({ id }) => id === name);

async function setUp(name, respond, delivery, options) {
  const receiver = await startReceiver(respond);
  await relay.register(httpBackend(name, receiver.url, delivery, options));
  return receiver;
}

const deadNumbers = async (name) =>
  sorted(
    (await relay.ok('GET', `/v2/backends/${name}/dead_letters`)).map(({ event }) => event.body.n),
  );

test('a test answers with its attempt, and touches neither health nor counts', async () => {
  const receiver = await setUp('tested', (_, response) => void response.writeHead(500).end('no'));
  const path = '/v2/backends/tested/test';
  expect(await relay.ok('POST', path)).toMatchObject({ result: 'failure', resp_body: 'no' });
  receiver.respond = () => 200;
  const sample = { event_type: 'order.paid', body: { n: 5 } };
  expect(await relay.ok('POST', path, sample)).toMatchObject({ result: 'success' });
  expect(JSON.parse(receiver.requests[1].text)).toMatchObject(sample);
  await statusBecomes(relay, 'tested', { matched: 0, failure_count: 0, last_error: null });
});

test('skipping the head lets an ordered lane go on', async () => {
  const delivery = { ordered: true, retry_schedule_ms: [3_600_000] };
  const receiver = await setUp('stuck', (request) => (numberOf(request) ? 200 : 500), delivery);
  await relay.publish(numbered('stuck', 4));
  await statusBecomes(relay, 'stuck', { failure_count: 1 });
  const letter = await relay.ok('POST', '/v2/backends/stuck/skip');
  expect(letter).toMatchObject({ last_error: 'skipped by hand', event: { body: { n: 0 } } });
  await statusBecomes(relay, 'stuck', { delivered: 3, dead: 1 });
  expect(receiver.accepted().map(numberOf)).toEqual([1, 2, 3]);

  for (const name of ['stuck', 'watcher']) {
    expect((await relay.call('POST', `/v2/backends/${name}/skip`)).status).toBe(409);
  }
});

test('skipping the head of a batch lets the rest of that batch go on', async () => {
  const delivery = { ordered: true, retry_schedule_ms: [3_600_000] };
  const batch = { max_events: 3, max_wait_ms: 20 };
  await setUp('clogged', ({ text }) => (text.includes('"n":0') ? 500 : 200), delivery, { batch });
  await relay.publish(numbered('clogged', 5));
  await statusBecomes(relay, 'clogged', { failure_count: 1 });
  await relay.ok('POST', '/v2/backends/clogged/skip');
  await statusBecomes(relay, 'clogged', { delivered: 4, dead: 1 });
});

test("an ordered lane whose options are mended does not wait for its head's retry", async () => {
  const delivery = { ordered: true, retry_schedule_ms: [3_600_000] };
  const receiver = await setUp('mended', ({ url }) => (url === '/right' ? 200 : 404), delivery);
  await relay.publish(numbered('mended', 3));
  await eventually(async () =>
    expect(await relay.ok('GET', '/v2/backends/mended/attempts')).toHaveLength(1),
  );
  await relay.ok('PATCH', '/v2/backends/mended', { options: { url: `${receiver.url}/right` } });
  expect((await receiver.waitForAccepted(3)).map(numberOf)).toEqual([0, 1, 2]);
});

test('a replay queues the stored events that match now, under their old ids', async () => {
  const receiver = await setUp('again');
  await relay.publish(numbered('again', 1));
  const [{ headers }] = await receiver.waitForAccepted(1);
  const [{ id }] = await relay.publish(numbered('again', 5, 1));
  await statusBecomes(relay, 'again', { delivered: 6 });

  const path = '/v2/backends/again/replay';
  const bindings = [{ app_name: 'again', filter: { field: 'body.n', op: '<', value: 3 } }];
  await relay.ok('PATCH', '/v2/backends/again', { bindings });
  const hourAgo = new Date(Date.now() - 3_600_000).toISOString();
  expect(await relay.ok('POST', path, { since: 1, until: hourAgo })).toEqual({ replayed: 0 });
  expect(await relay.ok('POST', path, { since: hourAgo })).toEqual({ replayed: 3 });
  expect(await relay.ok('POST', path, { event_ids: [id, id, 'unknown'] })).toEqual({ replayed: 1 });
  await statusBecomes(relay, 'again', { matched: 10, delivered: 10 });
  expect(sorted(receiver.requests.slice(6).map(numberOf))).toEqual([0, 1, 1, 2]);
  const zero = receiver.requests.findLast((request) => numberOf(request) === 0);
  expect(zero.headers['webhook-id']).toBe(headers['webhook-id']);

  for (const [data, field] of [
    [{}, 'since'],
    [{ since: 'soon' }, 'since'],
    [{ since: hourAgo, until: 1 }, 'until'],
  ]) {
    const answer = await relay.call('POST', path, data);
    expect([answer.status, Object.keys(answer.data)]).toEqual([400, [field]]);
  }
});

test('past max_backlog the oldest become dead letters, announced once an episode', async () => {
  const receiver = await setUp('capped', () => 410, { max_backlog: 5, concurrency: 1 });
  await relay.publish(numbered('capped', 1));
  await statusBecomes(relay, 'capped', { state: 'auto_disabled' });
  await relay.publish(numbered('capped', 7, 1));
  await statusBecomes(relay, 'capped', { pending: 5, dead: 3 });
  await relay.publish(numbered('capped', 2, 8));
  await statusBecomes(relay, 'capped', { pending: 5, dead: 5 });
  expect(await deadNumbers('capped')).toEqual(range(5));

  receiver.respond = () => 200;
  await relay.ok('PATCH', '/v2/backends/capped', { enabled: true });
  await relay.ok('POST', '/v2/backends/capped/dead_letters/replay');
  await eventually(() => expect(expiriesOf('capped')).toMatchObject([{ limit: 'max_backlog' }]));
});

test('past backlog_ttl_ms a waiting delivery becomes a dead letter', async () => {
  await setUp('stale', () => 500, { backlog_ttl_ms: 1000, retry_schedule_ms: [3_600_000] });
  await relay.publish(numbered('stale', 1));
  await statusBecomes(relay, 'stale', { dead: 1 });
  await eventually(() => expect(expiriesOf('stale')).toMatchObject([{ limit: 'backlog_ttl_ms' }]));
});

describe('batches', () => {
  const membersOf = ({ text }) => JSON.parse(text).map(({ body }) => body.n);

  test('go when they are full, or have waited long enough', async () => {
    const batch = { max_events: 10, max_wait_ms: 300 };
    const receiver = await setUp('batched', undefined, { ordered: true }, { batch });
    await relay.publish(numbered('batched', 23));
    await statusBecomes(relay, 'batched', { delivered: 23 });
    expect(receiver.requests.map(membersOf)).toEqual([range(10), range(10, 10), range(3, 20)]);
  });

  test('keep their members and their id across retries', async () => {
    const seen = new Map();
    const failTwice = (request) => {
      const id = request.headers['webhook-id'];
      seen.set(id, [...(seen.get(id) ?? []), membersOf(request)]);
      return seen.get(id).length > 2 ? 200 : 500;
    };
    const batch = { max_events: 4, max_wait_ms: 10 };
    await setUp('sticky', failTwice, { ...QUICK, disable_disabler: true }, { batch });
    for (const n of range(5)) await relay.publish(numbered('sticky', 3, n * 3));
    await statusBecomes(relay, 'sticky', { delivered: 15 });
    for (const tries of seen.values()) expect(tries).toEqual(Array(3).fill(tries[0]));
    expect(sorted([...seen.values()].flatMap(([members]) => members))).toEqual(range(15));
  });
});
