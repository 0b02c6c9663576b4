import { jest } from '@jest/globals';
import { openChannel, sharedBrokerUrl, uniqueName } from '../support/rabbitmq.js';
import { eventually } from '../support/wait.js';
import { subscribeAmqp } from '../../libs/client/amqp/index.js';

let url: string;
beforeAll(async () => void (url = await sharedBrokerUrl()), 150_000);

async function setUp(options: object) {
  const name = uniqueName();
  const subscription = subscribeAmqp({}, { url, exchange: name, queue: name, ...options });
  await subscription.ready;
  const channel = await openChannel(url);
  const send = (text: string) => channel.publish(name, 'edr.ok.info.a.b', Buffer.from(text));
  return { name, subscription, channel, send };
}

test('an onUnreadable that throws repeats no event', async () => {
  const warning = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const onDisconnect = jest.fn();
  const onUnreadable = () => {
    throw new Error('a bug');
  };
  const { subscription, send } = await setUp({ onUnreadable, onDisconnect });
  for (const text of ['{"id":"a","body":{}}', 'junk', '{"id":"b","body":{}}']) send(text);
  const ids = [];
  for await (const { id } of subscription) if (ids.push(id) === 2) break;
  expect(ids).toEqual(['a', 'b']);
  expect(onDisconnect).not.toHaveBeenCalled();
  expect(warning).toHaveBeenCalledWith('onUnreadable threw: a bug');
});

test('a deleted queue is named as the cause, and made again', async () => {
  const log: string[] = [];
  const { name, subscription, channel } = await setUp({
    onDisconnect: ({ message }) => log.push(message),
    onReconnect: () => log.push('reconnected'),
  });
  await channel.deleteQueue(name);
  await eventually(() => expect(log).toEqual([expect.stringContaining('deleted'), 'reconnected']));
  await subscription.close();
});

test('a stream is rejected', async () => {
  const queue = uniqueName();
  await (await openChannel(url)).assertQueue(queue, { arguments: { 'x-queue-type': 'stream' } });
  await expect(setUp({ queue })).rejects.toThrow(/x-queue-type.*stream/);
});
