import type { Broker } from '../../support/broker.js';
import { anEvent } from '../../support/events.js';
import { openChannel, privateBroker, uniqueName } from '../../support/rabbitmq.js';
import { eventually } from '../../support/wait.js';
import { manualDeadline, openSink, sendOne } from './driver.js';

const START_MS = 150_000;

let broker: Broker;
beforeAll(async () => void (broker = await privateBroker()), START_MS);

test('a message past the size limit of the broker is rejected, and its neighbour is not', async () => {
  await broker.control('eval', 'application:set_env(rabbit, max_message_size, 2000).');
  const sink = openSink('amqp', { url: broker.url });
  const events = [anEvent({ body: `{"text":"${'x'.repeat(2000)}"}` }), anEvent()];
  expect(await sink.send(events, manualDeadline())).toMatchObject([
    { result: 'rejected', reason: expect.stringContaining('allows 2000') },
    { result: 'failed' },
  ]);
  expect(await sendOne(sink)).toMatchObject({ result: 'delivered' });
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
