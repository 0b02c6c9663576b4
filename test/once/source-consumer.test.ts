import { Unavailable } from '#core';
import { range, sorted } from '../support/backends.js';
import { ONE_REDELIVERY, sharedBrokerUrl, takeAll } from '../support/rabbitmq.js';
import { startConsumer } from '../support/source-consumer.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { eventually } from '../support/wait.js';

const STRICT = { queueArguments: ONE_REDELIVERY };

let url: string;
beforeAll(async () => void (url = await sharedBrokerUrl()), 150_000);

/** Makes the rejected queue one that takes nothing. Deleting it ends that. */
async function fillRejectedQueue({ channel, queue }) {
  const limits = { 'x-max-length': 0, 'x-overflow': 'reject-publish' };
  await channel.deleteQueue(`${queue}.rejected`);
  await channel.assertQueue(`${queue}.rejected`, { arguments: limits });
}

describe('while nothing can be stored', () => {
  test('restarts use up no deliveries', async () => {
    const source = await startConsumer(url, {}, STRICT);
    source.faults.store = new Unavailable('the store is full');
    source.send(100);
    await source.becomes({ state: 'holding', error: 'the store is full' });
    for (let restarts = 0; restarts < 3; restarts++) {
      await source.restart();
      await source.becomes({ state: 'holding' });
    }
    source.faults.store = undefined;
    await source.becomes({ state: 'consuming', error: undefined, accepted: 100 });
    expect(sorted(source.stored)).toEqual(range(100));
  });

  test('a source cancels its consumer, and keeps its messages', async () => {
    const source = await startConsumer(url);
    source.faults.publish = new Unavailable('over budget');
    source.send(1);
    await eventually(async () => {
      expect(await source.queueState()).toMatchObject({ consumerCount: 0, messageCount: 0 });
    });
    source.faults.publish = undefined;
    source.send(1, 1);
    await source.becomes({ state: 'consuming', accepted: 2 });
    expect(source.stored).toEqual([0, 1]);
  });

  test('an idle source finds out by itself', async () => {
    const source = await startConsumer(url);
    source.faults.store = new Unavailable('the store is full');
    source.check();
    await source.becomes({ state: 'holding' });
    await eventually(async () => expect((await source.queueState()).consumerCount).toBe(0));
    source.faults.store = undefined;
    source.send(1);
    await source.becomes({ state: 'consuming', accepted: 1 });
  });

  test('retries of a publish that was stored after all do not pile up copies', async () => {
    const source = await startConsumer(url);
    source.faults.afterPublish = new Unavailable('too few replicas');
    source.send(1);
    await eventually(() => expect(source.calls.publishes).toBeGreaterThan(4));
    source.faults.afterPublish = undefined;
    await source.becomes({ state: 'consuming', accepted: 1, duplicates: 0 });
    expect(source.stored).toEqual([0, 0]);
  });
});

test('stopping a busy source neither loses nor repeats messages', async () => {
  const source = await startConsumer(url, { prefetch: 300 }, STRICT);
  await source.stop();
  source.send(3000);
  await source.holdsReady(3000);
  for (let restarts = 0; restarts < 4; restarts++) {
    const stopped = new Promise((resolve) => {
      source.faults.before = () => {
        source.faults.before = undefined;
        resolve(source.stop());
      };
    });
    await source.restart();
    await stopped;
  }
  await source.restart();
  await source.becomes({ accepted: 3000 });
  expect(sorted(source.stored)).toEqual(range(3000));
});

test('a connection that breaks at every batch loses nothing, and equal messages stay two', async () => {
  const proxy = await startTcpProxy(url);
  const source = await startConsumer(url, { url: proxy.url }, STRICT);
  await source.stop();
  source.send(200);
  source.send(200);
  await source.holdsReady(400);
  source.faults.before = async () => {
    if (proxy.connectionCount() === 0) return;
    await source.holdsReady(0);
    proxy.cut();
    await eventually(async () => expect((await source.queueState()).consumerCount).toBe(0));
  };
  await source.restart();
  await source.becomes({ accepted: 400 });
  expect(sorted(source.stored)).toEqual(range(200).flatMap((n) => [n, n]));
});

describe('one bad message', () => {
  const reasonsOf = async ({ queue }) =>
    (await takeAll(url, `${queue}.rejected`)).map(({ properties }) => properties.headers);

  test('that makes intake throw is rejected alone', async () => {
    const source = await startConsumer(url);
    source.faults.before = (inputs) => {
      if (inputs.some(({ body }) => body === '{"n":7}')) throw new RangeError('a bug');
    };
    source.send(20);
    await source.becomes({ state: 'consuming', accepted: 19, rejected: 1 });
    expect(await reasonsOf(source)).toMatchObject([{ 'x-edr-reason': 'a bug' }]);
  });

  test('that is too large, or has headers too large to copy, is still moved', async () => {
    const source = await startConsumer(url, { url: `${url}?frameMax=8192` });
    source.sendText('not json', { headers: { long: 'x'.repeat(20_000) } });
    source.send(5);
    await source.becomes({ accepted: 5, rejected: 1 });
    source.sendText('x'.repeat(200_000), { headers: { kept: true } });
    await source.becomes({ state: 'consuming', error: undefined, rejected: 2 });
    const [first, second] = await reasonsOf(source);
    expect(Object.keys(first)).toEqual(['x-edr-reason', 'x-edr-exchange', 'x-edr-routing-key']);
    expect(second).toMatchObject({
      kept: true,
      'x-edr-reason': 'the message has 200000 bytes, and may have 100000 (max_request_bytes)',
    });
  });

  test('stays in the queue if the source stops before it can be moved', async () => {
    const source = await startConsumer(url);
    await fillRejectedQueue(source);
    source.send(5);
    source.sendText('not json');
    source.send(5, 5);
    await source.becomes({ error: expect.stringContaining('queue is full'), accepted: 10 });
    await source.stop();
    await source.holdsReady(1);
    expect((await takeAll(url, source.queue)).map(({ content }) => String(content))).toEqual([
      'not json',
    ]);
  });
});

test('with too many messages that cannot be moved a source holds, until they can', async () => {
  const source = await startConsumer(url, { prefetch: 4 }, { maxWaitingRejections: 20 });
  await fillRejectedQueue(source);
  for (let n = 0; n < 50; n++) source.sendText('');
  await source.becomes({ state: 'holding', error: expect.stringContaining('cannot move') });
  await eventually(async () => expect((await source.queueState()).consumerCount).toBe(0));
  source.send(1);
  await source.channel.deleteQueue(`${source.queue}.rejected`);
  await source.becomes({ state: 'consuming', error: undefined, accepted: 1, rejected: 50 });
});

test('a stream is rejected by name, and a message that came from one is not mistaken for it', async () => {
  const setup = { queueArguments: { 'x-queue-type': 'stream' }, state: 'connecting' };
  const stream = await startConsumer(url, {}, setup);
  await stream.becomes({ error: expect.stringContaining(`${stream.queue} is a stream`) });
  await stream.stop();

  const source = await startConsumer(url);
  source.sendText('{"body":{}}', { headers: { 'x-stream-offset': 5 } });
  await source.becomes({ state: 'consuming', accepted: 1 });
});

test('a deleted exchange is made and bound again', async () => {
  const source = await startConsumer(url);
  await source.channel.deleteExchange(source.exchange);
  const { checks } = source.calls;
  source.check();
  await eventually(() => expect(source.calls.checks).toBeGreaterThan(checks));
  source.send(1);
  await source.becomes({ state: 'consuming', accepted: 1 });
});

test('the status names options that have no effect', async () => {
  const source = await startConsumer(url, { tls: { verify: false } });
  await source.becomes({ state: 'consuming', error: expect.stringContaining('tls is ignored') });
});
