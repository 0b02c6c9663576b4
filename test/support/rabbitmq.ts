import { connect, type ConsumeMessage, type GetMessage } from 'amqplib';
import { randomId } from '#core';
import { Broker } from './broker.js';
import { cleanUpLater } from './scratch.js';
import { sharedService } from './shared-service.js';
import { eventually } from './wait.js';

/** The URL of the broker that the whole run shares. Never stop or block it; use `uniqueName`. */
export const sharedBrokerUrl = () => sharedService('rabbitmq');

/** A broker for this test file alone, to stop, restart or block. It takes seconds to start. */
export async function privateBroker() {
  const broker = await Broker.launch();
  cleanUpLater(() => broker.remove());
  return broker;
}

export const uniqueName = () => `test-${randomId()}`;

export async function openChannel(url: string) {
  const connection = await connect(url);
  // Tests stop brokers and provoke refusals on purpose.
  connection.on('error', () => {});
  cleanUpLater(() => connection.close().catch(() => {}));
  return (await connection.createChannel()).on('error', () => {});
}

/** Takes all that is in a queue. */
export async function takeAll(url: string, queue: string) {
  const channel = await openChannel(url);
  const messages: GetMessage[] = [];
  for (let message; (message = await channel.get(queue, { noAck: true }));) messages.push(message);
  return messages;
}

/** A queue that drops a message when it comes back for the second time. */
export const ONE_REDELIVERY = { 'x-queue-type': 'quorum', 'x-delivery-limit': 1 };

/** Records what reaches a new queue bound to `exchange`, which is made if it is missing. */
export async function subscribe(url: string, exchange: string, pattern = '#') {
  const channel = await openChannel(url);
  await channel.assertExchange(exchange, 'topic', { durable: true });
  const { queue } = await channel.assertQueue('', { exclusive: true });
  await channel.bindQueue(queue, exchange, pattern);
  const messages: ConsumeMessage[] = [];
  await channel.consume(queue, (message) => message && messages.push(message), { noAck: true });
  return {
    channel,
    queue,
    messages,
    waitFor: (count: number) =>
      eventually(() => {
        expect(messages.length).toBeGreaterThanOrEqual(count);
        return messages;
      }),
  };
}
