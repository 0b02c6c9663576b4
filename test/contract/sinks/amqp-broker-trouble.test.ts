import { subscribeAmqp } from '../../../libs/client/amqp/index.js';
import { range } from '../../support/backends.js';
import type { Broker } from '../../support/broker.js';
import { anEvent } from '../../support/events.js';
import { openChannel, privateBroker, takeAll, uniqueName } from '../../support/rabbitmq.js';
import { eventually } from '../../support/wait.js';
import { BODY_ONLY, manualDeadline, openSink, sendOne } from './driver.js';

const START_MS = 150_000;

let broker: Broker;
beforeAll(async () => {
  broker = await privateBroker();
  await Promise.all([
    broker.configure({ max_message_size: 2000 }),
    broker.permit({
      writer: { write: '^events$', topic: { exchange: 'events', write: '^(?!.*secret)' } },
      maker: { configure: '^made$', write: '^made$' },
    }),
  ]);
}, START_MS);

/** A sink whose user may do nothing but publish, and a durable queue that gets its messages. */
async function restrictedSink() {
  const channel = await openChannel(broker.url);
  const queue = uniqueName();
  await channel.assertExchange('events', 'topic');
  await channel.assertQueue(queue);
  await channel.bindQueue(queue, 'events', '#');
  const options = { exchange: 'events', routing_key: '{app_name}', formatter: BODY_ONLY };
  const sink = openSink('amqp', { url: broker.urlOf('writer'), ...options });
  const arrived = async () =>
    (await takeAll(broker.url, queue)).map(({ content }) => JSON.parse(String(content)).n);
  return { sink, arrived };
}

describe('a message that the broker rejects', () => {
  test.each([
    ['its routing key', { appName: 'secret' }, 'forbid the routing key secret'],
    ['its size', { body: `{"text":"${'x'.repeat(2000)}"}` }, 'the broker allows 2000'],
  ])('for %s fails alone, and the others arrive once and in order', async (_, fault, reason) => {
    const { sink, arrived } = await restrictedSink();
    const isBad = (n: number) => [0, 50, 51, 130, 299].includes(n);
    const events = range(300).map((n) =>
      anEvent({ appName: `app${n % 7}`, body: `{"n":${n}}`, ...(isBad(n) && fault) }),
    );
    const attempts = [1, 100, 200].map((from) =>
      sink.send(events.slice(from, from === 1 ? 100 : from + 100), manualDeadline()),
    );
    attempts.push(sink.send([events[0]], manualDeadline()));
    expect((await Promise.all(attempts)).flat()).toEqual(
      [...range(299, 1), 0].map((n) =>
        isBad(n)
          ? { result: 'rejected', reason: expect.stringContaining(reason) }
          : { result: 'delivered' },
      ),
    );
    expect(await arrived()).toEqual(range(300).filter((n) => !isBad(n)));
  });

  test('is found although its routing key is too long for the error', async () => {
    const { sink, arrived } = await restrictedSink();
    const events = ['a', 'secret', 'b', 'a'].map((end, n) =>
      anEvent({ appName: 'x'.repeat(240) + end, body: `{"n":${n}}` }),
    );
    // Once their keys and sizes are familiar, the later ones are in flight with the forbidden one.
    await sink.send(events.slice(2), manualDeadline());
    const outcomes = await sink.send(events, manualDeadline());
    expect(outcomes.map(({ result }) => result)).toEqual([
      'delivered',
      'rejected',
      'delivered',
      'delivered',
    ]);
    expect(await arrived()).toEqual([2, 3, 0, 2, 3]);
  });
});

test('making the exchange takes configure, and a forbidden exchange is a failure to retry', async () => {
  const send = (user: string) =>
    sendOne(openSink('amqp', { url: broker.urlOf(user), exchange: 'made' }));
  const forbidden = { result: 'failed', reason: expect.stringContaining('ACCESS_REFUSED') };
  expect(await send('writer')).toEqual(forbidden);
  expect(await send('maker')).toMatchObject({ result: 'delivered' });
  expect(await send('writer')).toEqual(forbidden);
});

test('a subscriber that outlasts the consumer timeout is sent nothing until it has caught up', async () => {
  await broker.configure({ consumer_timeout: 200, channel_tick_interval: 50 });
  const name = uniqueName();
  const log: string[] = [];
  const subscription = subscribeAmqp(
    {},
    {
      url: broker.url,
      exchange: name,
      queue: name,
      onDisconnect: ({ message }) => log.push(message),
      onReconnect: () => log.push('reconnected'),
    },
  );
  await subscription.ready;
  const channel = await openChannel(broker.url);
  channel.publish(name, 'edr.ok.info.a.b', Buffer.from('{"id":"one","body":{}}'));
  await eventually(() => expect(log).toEqual([expect.stringContaining('timed out')]));

  await broker.configure({ consumer_timeout: 1_800_000 });
  expect(await channel.checkQueue(name)).toMatchObject({ consumerCount: 0, messageCount: 1 });

  const ids = [];
  for await (const { id } of subscription) if (ids.push(id) === 2) break;
  expect([ids, log.slice(1)]).toEqual([['one', 'one'], ['reconnected']]);
});

test('a blocked broker is named as the reason, and delivery resumes after it', async () => {
  const sink = openSink('amqp', { url: broker.url });
  await broker.control('set_vm_memory_high_watermark', '0');
  await eventually(async () => {
    // An attempt that is under way when the block begins waits for its end.
    let reason;
    void sendOne(sink).then((outcome) => (reason = outcome.reason));
    await new Promise(setImmediate);
    expect(reason).toBe('the broker is blocked: low on memory');
  });
  await broker.control('set_vm_memory_high_watermark', '0.6');
  await eventually(async () => expect(await sendOne(sink)).toMatchObject({ result: 'delivered' }));
});

test(
  'messages and bindings outlive a restart, and the same sink goes on',
  async () => {
    const [exchange, queue] = [uniqueName(), uniqueName()];
    const sink = openSink('amqp', { url: broker.url, exchange });
    await sink.prepare!();
    const channel = await openChannel(broker.url);
    await channel.assertQueue(queue, { durable: true });
    await channel.bindQueue(queue, exchange, '#');
    await sendOne(sink);

    await broker.stop();
    expect(await sendOne(sink)).toMatchObject({ result: 'failed' });
    await broker.start();
    expect(await sendOne(sink)).toEqual({ result: 'delivered' });
    const { messageCount } = await (await openChannel(broker.url)).checkQueue(queue);
    expect(messageCount).toBe(2);
  },
  START_MS,
);
