import { connect } from 'amqplib';
import { Broker } from '../../test/support/broker.js';
import { eventually } from '../../test/support/wait.js';
import { Child } from '../harness/child.js';
import { numberIn } from '../harness/payload.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { perStage } from '../harness/stage.js';
import { Tally } from '../harness/tally.js';
import { timed, warmedUp } from '../harness/throughput.js';
import { settleBatches } from './file.js';

const EXCHANGE = 'kapps';
const QUEUE = 'bench';

/** A broker with one durable, bound queue, which is read only after the timing. */
const queueOf = perStage(async (stage) => {
  const broker = await Broker.launch();
  stage.defer(() => broker.remove());
  const connection = await connect(broker.url);
  stage.defer(() => connection.close());
  const channel = await connection.createChannel();
  await channel.assertExchange(EXCHANGE, 'topic', { durable: true });
  await channel.assertQueue(QUEUE, { durable: true });
  await channel.bindQueue(QUEUE, EXCHANGE, 'edr.#');

  async function requireAll(count: number): Promise<void> {
    const tally = new Tally(count);
    const { consumerTag } = await channel.consume(
      QUEUE,
      (message) => tally.add(numberIn(message?.content.toString('latin1') ?? '')),
      { noAck: true },
    );
    await eventually(() => tally.requireAll());
    await channel.cancel(consumerTag);
    await channel.purgeQueue(QUEUE);
  }
  return { url: broker.url, requireAll };
});

const toBroker: Side = {
  name: 'amqp',
  async start(stage) {
    const queue = await queueOf(stage);
    const relay = await Relay.start(stage, this.name);
    const backend = await relay.addBackend('amqp', { url: queue.url });
    return warmedUp(stage, async (count) => {
      const sample = await settleBatches(relay, backend, count);
      await queue.requireAll(count);
      return sample;
    });
  },
};

const bare: Side = {
  name: 'amqplib',
  async start(stage) {
    const queue = await queueOf(stage);
    const loop = await Child.start(stage, 'amqplib', queue.url, EXCHANGE);
    return warmedUp(stage, async (count) => {
      await loop.call('prepare', count);
      const sample = await timed(count, loop, () => loop.call('send'));
      await queue.requireAll(count);
      return sample;
    });
  },
};

export const amqp: Scenario = {
  name: 'amqp',
  rows: [
    {
      title: 'To AMQP, against bare amqplib',
      side: toBroker,
      against: bare,
      must: { atLeast: 0.5 },
      aim: { atLeast: 0.8 },
    },
  ],
};
