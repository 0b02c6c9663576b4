import { connect } from 'amqplib';
import { isRecord } from '#core';
import { Broker } from '../../test/support/broker.js';
import { eventually } from '../../test/support/wait.js';
import { Child } from '../harness/child.js';
import { eventOf } from '../harness/payload.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { perStage } from '../harness/stage.js';
import { timed, warmedUp } from '../harness/throughput.js';

const QUEUE = 'intake';
const CONFIG = '/v2/system_configs/edr';
const UNCONFIRMED = 1000;

/** A durable queue, which is filled before the timing. */
const queueOf = perStage(async (stage) => {
  const broker = await Broker.launch();
  stage.defer(() => broker.remove());
  const connection = await connect(broker.url, { noDelay: true });
  stage.defer(() => connection.close());
  const channel = await connection.createConfirmChannel();
  await channel.assertQueue(QUEUE, { durable: true });

  async function fill(count: number): Promise<void> {
    await eventually(async () => {
      if ((await channel.checkQueue(QUEUE)).consumerCount > 0) throw new Error('still consuming');
    });
    for (let n = 0; n < count; n++) {
      channel.sendToQueue(QUEUE, Buffer.from(eventOf(n)), { persistent: true });
      if (n % UNCONFIRMED === 0) await channel.waitForConfirms();
    }
    await channel.waitForConfirms();
  }
  return { url: broker.url, fill };
});

const fromBroker: Side = {
  name: 'amqp-intake',
  async start(stage) {
    const { url, fill } = await queueOf(stage);
    const relay = await Relay.start(stage, this.name);
    const source = { name: 'bench', type: 'amqp', options: { url, queue: QUEUE } };
    // So that every event is stored, although none is delivered.
    await relay.call('PATCH', CONFIG, { keep_unrouted: true });
    let total = 0;
    return warmedUp(stage, async (count) => {
      await fill(count);
      total += count;
      const sample = await timed(count, relay, async () => {
        await relay.call('PATCH', CONFIG, { sources: [source] });
        await eventually(async () => {
          const [status] = [await relay.call('GET', '/v2/sources')].flat();
          if (isRecord(status) && status.accepted === total) return;
          throw new Error(`expected ${total} events: ${JSON.stringify(status)}`);
        });
      });
      await relay.call('PATCH', CONFIG, { sources: [] });
      return sample;
    });
  },
};

const bare: Side = {
  name: 'amqplib-consumer',
  async start(stage) {
    const { url, fill } = await queueOf(stage);
    const loop = await Child.start(stage, this.name, url, QUEUE);
    return warmedUp(stage, async (count) => {
      await fill(count);
      return timed(count, loop, () => loop.call('consume', count));
    });
  },
};

export const amqpIntake: Scenario = {
  name: 'amqp-intake',
  rows: [
    {
      title: 'From AMQP, against a bare amqplib consumer',
      side: fromBroker,
      against: bare,
      must: { atLeast: 0.4 },
    },
  ],
};
