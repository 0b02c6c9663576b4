import { Webhook } from 'standardwebhooks';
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
beforeAll(async () => {
  relay = await startRelay();
});

async function setUp(name, respond, delivery = QUICK) {
  const receiver = await startReceiver(respond);
  await relay.register(httpBackend(name, receiver.url, delivery));
  return receiver;
}

const attemptsOf = (name) => relay.ok('GET', `/v2/backends/${name}/attempts`);

test('a binary answer is recorded as a short text', async () => {
  const binary = Buffer.from(range(100_000).map((n) => n % 256));
  const receiver = await setUp('binary', (_, response) => {
    response.writeHead(receiver.requests.length === 1 ? 500 : 200).end(binary);
  });
  await relay.publish(numbered('binary', 1));
  await statusBecomes(relay, 'binary', { delivered: 1 });
  const [success, failure] = await attemptsOf('binary');
  expect(success).toMatchObject({ result: 'success', resp_body: null });
  expect(failure.resp_body).toContain('ABCDEFGHIJ');
  expect(failure.resp_body.length).toBeLessThanOrEqual(4096);
});

test('an endless answer of 200 is one delivery, and is not read to its end', async () => {
  let hungUp = false;
  const receiver = await setUp('endless', (_, response) => {
    const pour = () => {
      while (response.write(Buffer.alloc(65_536)));
    };
    response.on('drain', pour).on('close', () => (hungUp = true));
    pour();
  });
  await relay.publish(numbered('endless', 1));
  await statusBecomes(relay, 'endless', { delivered: 1 });
  await eventually(() => expect(hungUp).toBe(true));
  expect(await attemptsOf('endless')).toHaveLength(1);
  expect(receiver.requests).toHaveLength(1);
});

test('interim responses that drip a byte at a time end at the deadline', async () => {
  let hungUp = false;
  const drip = (_, { socket }) => {
    socket.write('HTTP/1.1 103 Early Hints\r\nX-Slow: ');
    const timer = setInterval(() => socket.write('z'), 200);
    socket.on('close', () => {
      clearInterval(timer);
      hungUp = true;
    });
  };
  await setUp('drip', drip, { request_timeout_ms: 700, retry_schedule_ms: [] });
  await relay.publish(numbered('drip', 1));
  await statusBecomes(relay, 'drip', { dead: 1 });
  expect(await attemptsOf('drip')).toMatchObject([{ client_error: 'timed out after 700 ms' }]);
  await eventually(() => expect(hungUp).toBe(true));
});

test('a redirect is a failure and is not followed', async () => {
  const elsewhere = await startReceiver();
  const redirect = (_, response) => void response.writeHead(302, { location: elsewhere.url }).end();
  await setUp('redirect', redirect, { retry_schedule_ms: [] });
  await relay.publish(numbered('redirect', 1));
  await statusBecomes(relay, 'redirect', { dead: 1 });
  expect(await attemptsOf('redirect')).toMatchObject([{ resp_status_code: 302 }]);
  expect(elsewhere.requests).toEqual([]);
});

test('a receiver that closes idle connections loses nothing and is not disabled', async () => {
  const receiver = await setUp('closer', undefined, { ...QUICK, attempt_failure_count: 1 });
  for (const round of range(20)) {
    const published = relay.publish(numbered('closer', 5, round * 5));
    receiver.server.closeIdleConnections();
    await published;
    await receiver.waitForAccepted(round * 5 + 5);
  }
  await statusBecomes(relay, 'closer', { state: 'active', delivered: 100, last_error: null });
  expect(sorted(new Set(receiver.accepted().map(numberOf)))).toEqual(range(100));
});

test('a backlog on a hanging receiver does not delay another path of the same server', async () => {
  const receiver = await startReceiver(({ url }) => (url === '/well' ? 200 : undefined));
  await relay.register(
    httpBackend('hung', `${receiver.url}/hung`, { request_timeout_ms: 120_000 }),
  );
  await relay.register(httpBackend('well', `${receiver.url}/well`));
  await relay.publish(numbered('hung', 5000));
  await eventually(() => expect(receiver.requests).toHaveLength(32));

  await relay.publish(numbered('well', 100));
  await statusBecomes(relay, 'well', { delivered: 100 });
  await statusBecomes(relay, 'hung', { pending: 5000, failure_count: 0 });
  await relay.ok('DELETE', '/v2/backends/hung');
});

test('fifty attempts that fail at one moment count as one failure', async () => {
  const held = [];
  const receiver = await setUp('blip', (_, response) => void held.push(response), {
    ...QUICK,
    concurrency: 50,
    attempt_failure_count: 2,
    auto_recover: false,
  });
  await relay.publish(numbered('blip', 50));
  await eventually(() => expect(held.length).toBe(50));
  receiver.respond = () => 200;
  for (const response of held) response.writeHead(500).end();
  await statusBecomes(relay, 'blip', { state: 'active', delivered: 50, failure_count: 0 });
});

test('when one event in twenty always fails, the rest flow and those end dead', async () => {
  // A pause or a disabling that no success ended would outlast the test.
  const delivery = { retry_schedule_ms: [20, 20, 20], backoff_ms: 600_000, auto_recover: false };
  await setUp('picky', (request) => (numberOf(request) % 20 === 0 ? 500 : 200), delivery);
  await relay.publish(numbered('picky', 2000));
  await statusBecomes(relay, 'picky', { state: 'active', delivered: 1900, dead: 100 });
  const letters = await relay.ok('GET', '/v2/backends/picky/dead_letters?page_size=100');
  expect(sorted(letters.map(({ event }) => event.body.n))).toEqual(range(100).map((n) => n * 20));
});

test('one event that fails at three destinations is retried at each on its own', async () => {
  const receivers = [];
  for (const failures of [1, 2, 3]) {
    const receiver = await startReceiver(() => (receiver.requests.length > failures ? 200 : 500));
    const bindings = [{ app_name: 'trio' }];
    await relay.register({ ...httpBackend(`trio${failures}`, receiver.url, QUICK), bindings });
    receivers.push(receiver);
  }
  expect(await relay.publish(numbered('trio', 1))).toMatchObject([{ deliveries: 3 }]);
  for (const n of [1, 2, 3]) await statusBecomes(relay, `trio${n}`, { delivered: 1 });
  expect(receivers.map(({ requests }) => requests.length)).toEqual([2, 3, 4]);
});

test('the attempt after a change of URL and secret uses the new ones', async () => {
  const held = [];
  await setUp('mover', (_, response) => void held.push(response));
  await relay.publish(numbered('mover', 1));
  await eventually(() => expect(held.length).toBe(1));

  const next = await startReceiver();
  const secret = `whsec_${Buffer.alloc(32, 7).toString('base64')}`;
  await relay.ok('PATCH', '/v2/backends/mover', { options: { url: next.url, secret } });
  held[0].writeHead(500).end();
  const [{ text, headers }] = await next.waitForAccepted(1);
  expect(new Webhook(secret).verify(text, headers)).toMatchObject({ body: { n: 0 } });
  expect(held).toHaveLength(1);
});

describe('a batch', () => {
  const membersOf = ({ text }) => JSON.parse(text).map(({ body }) => body.n);
  const idOf = ({ headers }) => headers['webhook-id'];

  async function sendBatch(name, respond, events, delivery) {
    const receiver = await startReceiver(respond);
    const batch = { max_events: events.length, max_wait_ms: 60_000 };
    await relay.register(httpBackend(name, receiver.url, delivery, { batch }));
    await relay.publish(events);
    return receiver;
  }

  test('that is too large is split until only an event that is too large alone fails', async () => {
    const events = range(100).map((n) => ({
      app_name: 'large',
      body: { n, text: 'x'.repeat(n === 70 ? 110_000 : 1000) },
    }));
    const respond = ({ text }) => (text.length > 100 * 1024 ? 413 : 200);
    const receiver = await sendBatch('large', respond, events, { retry_schedule_ms: [] });
    await statusBecomes(relay, 'large', { state: 'active', delivered: 99, dead: 1 });
    expect(sorted(receiver.accepted().flatMap(membersOf))).toEqual(range(100).toSpliced(70, 1));
    expect(new Set(receiver.requests.map(idOf)).size).toBe(receiver.requests.length);
    const failures = await relay.ok('GET', '/v2/backends/large/attempts?result=failure');
    expect(failures.at(-1).reason).toMatch(/^HTTP 413 .*the batch of 100 events was split$/);
  });

  test('keeps its order when split, and a half keeps its id when retried', async () => {
    const seen = new Set();
    const respond = (request) => {
      if (membersOf(request).length > 6) return 413;
      return seen.size < seen.add(idOf(request)).size ? 503 : 200;
    };
    const delivery = { retry_schedule_ms: [0], ordered: true };
    const receiver = await sendBatch('halves', respond, numbered('halves', 24), delivery);
    await statusBecomes(relay, 'halves', { delivered: 24 });
    expect(receiver.accepted().flatMap(membersOf)).toEqual(range(24));
    const withStatus = (code) => receiver.requests.filter(({ status }) => status === code);
    expect(withStatus(200).map(idOf)).toEqual(withStatus(503).map(idOf));
  });

  test.each([
    [400, 1],
    [422, 1],
    [500, 3],
  ])('with one event that gets %i is tried %i times, and loses only that', async (code, tries) => {
    const name = `bad${code}`;
    const respond = (request) => (membersOf(request).includes(5) ? code : 200);
    const delivery = { retry_schedule_ms: [0, 0] };
    const receiver = await sendBatch(name, respond, numbered(name, 8), delivery);
    await statusBecomes(relay, name, { state: 'active', delivered: 7, dead: 1 });
    expect(sorted(receiver.accepted().flatMap(membersOf))).toEqual(range(8).toSpliced(5, 1));
    expect(receiver.requests.filter((each) => membersOf(each).length === 8)).toHaveLength(tries);
  });

  test('is not split for an outage', async () => {
    const delivery = { retry_schedule_ms: [0] };
    const receiver = await sendBatch('outage', () => 503, numbered('outage', 8), delivery);
    await statusBecomes(relay, 'outage', { dead: 8 });
    expect(receiver.requests).toHaveLength(2);
  });
});
