import { Webhook } from 'standardwebhooks';
import { generateSecret } from '#sinks';
import { anEvent } from '../../support/events.js';
import { startReceiver } from '../../support/receiver.js';
import { BODY_ONLY, configure, manualDeadline, numbered, openSink } from './driver.js';

const receiver = await startReceiver();
const { url } = receiver;
beforeEach(() => {
  receiver.requests.length = 0;
  receiver.respond = () => 200;
});

test('the engine is told how to gather a batch', () => {
  const traitsOf = (batch?: object) => configure('http', { url, batch }).traits;
  expect(traitsOf({ max_events: 7, max_wait_ms: 0 })).toMatchObject({
    maxBatch: 7,
    batchWaitMs: 0,
  });
  expect(traitsOf({})).toMatchObject({ maxBatch: 100, batchWaitMs: 1000 });
  expect(traitsOf()).toMatchObject({ maxBatch: 1, batchWaitMs: undefined });
});

test.each([
  ['array', 'application/json', '[{"n":0},{"n":1}]'],
  ['ndjson', 'application/x-ndjson', '{"n":0}\n{"n":1}\n'],
])('%s is one signed request', async (format, type, text) => {
  const secret = generateSecret();
  const sink = openSink('http', { url, secret, formatter: BODY_ONLY, batch: { format } });
  const events = numbered(2).map((event, n) => ({ ...event, uid: `u${n}` }));
  const delivered = { result: 'delivered' };
  expect(await sink.send(events, manualDeadline())).toMatchObject([delivered, delivered]);
  expect(receiver.requests).toMatchObject([{ text, headers: { 'content-type': type } }]);
  new Webhook(secret).verify(text, receiver.requests[0].headers, { jsonParse: false });
});

test('the same members in any order are the same request, and fail together', async () => {
  receiver.respond = () => 500;
  const sink = openSink('http', { url, batch: {} });
  const events = numbered(3);
  for (const members of [events, events.toReversed(), events.slice(1)]) {
    const outcomes = await sink.send(members, manualDeadline());
    expect(outcomes.map(({ statusCode }) => statusCode)).toEqual(members.map(() => 500));
  }
  const [first, again, other] = receiver.requests.map((r) => [r.headers['webhook-id'], r.text]);
  expect(again).toEqual(first);
  expect(other[0]).not.toBe(first[0]);
});

test('a member that cannot be formatted is rejected alone', async () => {
  const sink = openSink('http', { url, batch: {} });
  const broken = anEvent({ timestamp: NaN });
  const resultsOf = async (events) =>
    (await sink.send(events, manualDeadline())).map(({ result }) => result);
  expect(await resultsOf([broken, anEvent()])).toEqual(['rejected', 'delivered']);
  expect(await resultsOf([broken])).toEqual(['rejected']);
  expect(receiver.requests.map(({ text }) => JSON.parse(text).length)).toEqual([1]);
});

test("a webhook's batch names each event type once, while they fit a header", async () => {
  const sink = openSink('webhook', { uri: url, format: 'json', batch: {} });
  const send = (types: string[]) =>
    sink.send(
      types.map((eventType, n) => anEvent({ eventType, uid: `u${n}` })),
      manualDeadline(),
    );
  await send(['sms', 'a,b', 'sms']);
  await send(Array.from({ length: 100 }, (_, n) => `${n}`.padEnd(100, 'x')));
  expect(receiver.requests.map(({ headers }) => headers['x-event-type'])).toEqual([
    'sms, a%2Cb',
    '*',
  ]);
});
