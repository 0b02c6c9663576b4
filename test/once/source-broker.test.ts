import { Unavailable } from '#core';
import { numberOf, range, sorted } from '../support/backends.js';
import { ONE_REDELIVERY, openChannel, privateBroker, takeAll } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { smallDisk } from '../support/small-disk.js';
import { startConsumer } from '../support/source-consumer.js';
import { addSource, sourceBecomes } from '../support/sources.js';
import { eventually } from '../support/wait.js';

/** As docs/sources.md gives them. */
const LEAST = {
  configure: '^edr\\.apps(\\.rejected)?$',
  write: '^(edr\\.apps|amq\\.default)$',
  read: '^(edr\\.apps|events)$',
};
const NO_DEFAULT_EXCHANGE = { configure: '.*', write: '^(edr\\..*|events)$', read: '.*' };

let relay;
let broker;
let disk;
beforeAll(async () => {
  disk = await smallDisk(32);
  [relay, broker] = await Promise.all([startRelay({ EDR_DATA_DIR: disk.dir }), privateBroker()]);
  await broker.permit({ least: LEAST, limited: NO_DEFAULT_EXCHANGE, late: NO_DEFAULT_EXCHANGE });
}, 180_000);

const textsIn = async (queue) =>
  (await takeAll(broker.url, queue)).map(({ content }) => String(content));

test('the documented permissions are enough to consume, reject and unbind', async () => {
  await (await openChannel(broker.url)).assertExchange('events', 'topic');
  const options = { url: broker.urlOf('least'), exchange: 'events', queue: 'edr.apps' };
  const source = await startConsumer(broker.url, options);
  source.sendText('not json');
  source.send(1);
  await source.becomes({ state: 'consuming', error: undefined, accepted: 1, rejected: 1 });
  await source.restart({ routing_keys: ['other'] });
  await source.becomes({ state: 'consuming', error: undefined });
});

test('valid messages arrive once while an invalid one may not be moved, and it follows later', async () => {
  const options = { url: broker.urlOf('limited'), prefetch: 1 };
  const source = await startConsumer(broker.url, options, { queueArguments: ONE_REDELIVERY });
  source.sendText('not json');
  source.send(30);
  source.sendText('nor this');
  source.send(30, 30);
  const error = expect.stringMatching(/cannot move invalid .*ACCESS_REFUSED.*amq\.default/);
  await source.becomes({ state: 'consuming', error, accepted: 60, rejected: 0 });

  await broker.permit({ limited: { ...NO_DEFAULT_EXCHANGE, write: '.*' } });
  await source.becomes({ state: 'consuming', error: undefined, rejected: 2 });
  await source.stop();
  expect(source.stored).toEqual(range(60));
  expect((await textsIn(`${source.queue}.rejected`)).sort()).toEqual(['nor this', 'not json']);
  expect(await textsIn(source.queue)).toEqual([]);
});

test('a memory alarm holds up an invalid message only', async () => {
  const source = await startConsumer(broker.url, { prefetch: 50 });
  await source.stop();
  source.send(200);
  source.sendText('not json');
  source.send(800, 200);
  await source.holdsReady(1001);
  await broker.control('set_vm_memory_high_watermark', '0');
  try {
    await source.restart();
    const error = expect.stringContaining('the broker is blocked: low on memory');
    await source.becomes({ state: 'consuming', error, accepted: 1000, rejected: 0 });
  } finally {
    await broker.control('set_vm_memory_high_watermark', '0.6');
  }
  await source.becomes({ error: undefined, accepted: 1000, rejected: 1 });
  expect(await textsIn(`${source.queue}.rejected`)).toEqual(['not json']);
});

describe("past the broker's consumer timeout", () => {
  beforeAll(() => broker.configure({ consumer_timeout: 1000, channel_tick_interval: 50 }));
  afterAll(() => broker.configure({ consumer_timeout: 1_800_000 }));

  test('a full store costs no message, and the status says so although it cannot be saved', async () => {
    const receiver = await startReceiver();
    const bindings = [{ app_name: 'full' }];
    await relay.register({ name: 'full', type: 'http', options: { url: receiver.url }, bindings });
    const queue = 'edr.full';
    await (await openChannel(broker.url)).assertQueue(queue, { arguments: ONE_REDELIVERY });
    const { name, channel, send } = await addSource(relay, broker.url, 'amqp', { queue });

    await disk.fill(relay.process.pid);
    const filler = { app_name: 'full', body: { n: -1, text: 'x'.repeat(2000) } };
    await eventually(async () =>
      expect((await relay.call('POST', '/v2/events', Array(20).fill(filler))).status).toBe(503),
    );
    for (const n of range(100)) send({ app_name: 'full', body: { n, text: 'x'.repeat(20_000) } });
    await sourceBecomes(relay, name, { state: 'holding', error: expect.stringContaining('disk') });
    await eventually(async () => {
      expect(await channel.checkQueue(queue)).toMatchObject({
        messageCount: 100,
        consumerCount: 0,
      });
    });

    await disk.free();
    await sourceBecomes(relay, name, { state: 'consuming', accepted: 100 });
    await eventually(() => {
      const numbers = receiver.accepted().map(numberOf);
      expect(sorted(new Set(numbers.filter((n) => n >= 0)))).toEqual(range(100));
    });
  });

  test('503 from intake alone costs none and repeats none', async () => {
    const source = await startConsumer(broker.url, {}, { queueArguments: ONE_REDELIVERY });
    source.faults.publish = new Unavailable('over budget');
    source.send(100);
    await source.becomes({ state: 'holding', error: 'over budget' });
    await source.holdsReady(100);
    const { publishes } = source.calls;
    await eventually(() => expect(source.calls.publishes).toBeGreaterThan(publishes));
    expect(await source.queueState()).toMatchObject({ messageCount: 100, consumerCount: 0 });

    source.faults.publish = undefined;
    source.send(1, 100);
    await source.becomes({ state: 'consuming', accepted: 101 });
    await source.stop();
    expect(sorted(source.stored)).toEqual(range(101));
    expect(await textsIn(source.queue)).toEqual([]);
  });

  test('an invalid message that the broker has dropped meanwhile is still moved, once', async () => {
    const options = { url: broker.urlOf('late') };
    const source = await startConsumer(broker.url, options, { queueArguments: ONE_REDELIVERY });
    source.sendText('not json');
    await eventually(() => {
      expect(source.warnings.filter((text) => text.includes('timed out'))).toHaveLength(2);
    });
    await broker.permit({ late: { ...NO_DEFAULT_EXCHANGE, write: '.*' } });
    await source.becomes({ state: 'consuming', error: undefined, rejected: 1 });
    expect(await textsIn(`${source.queue}.rejected`)).toEqual(['not json']);
  });
});

test('a broker restart during intake loses nothing', async () => {
  const receiver = await startReceiver();
  await relay.register({
    name: 'out',
    type: 'http',
    options: { url: receiver.url },
    bindings: [{ app_name: 'in' }],
  });
  const { name, channel, send } = await addSource(relay, broker.url, 'amqp', { prefetch: 1 });
  for (let n = 0; n < 1000; n++) send({ id: `e${n}`, app_name: 'in', body: {} });
  await channel.close();
  await broker.restart();
  await eventually(() => {
    expect(new Set(receiver.accepted().map(({ headers }) => headers['webhook-id'])).size).toBe(
      1000,
    );
  }, 60_000);
  await sourceBecomes(relay, name, { state: 'consuming', accepted: 1000 });
}, 180_000);

test("on Kazoo's broker, sources and backends make exchanges that are not durable", async () => {
  const { name, channel, send } = await addSource(relay, broker.url, 'kazoo');
  await relay.register({
    name: 'bus',
    type: 'amqp',
    options: { url: broker.url, exchange: 'made' },
  });
  send({ Body: {} }, 'edr.ok.info.a.b', 'kapps');
  await sourceBecomes(relay, name, { accepted: 1 });
  await eventually(async () => (await openChannel(broker.url)).checkExchange('made'));
  for (const exchange of ['made', 'kapps', 'callevt']) {
    await expect(channel.assertExchange(exchange, 'topic', { durable: false })).resolves.toEqual({
      exchange,
    });
  }
});
