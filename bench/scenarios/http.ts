import { Child } from '../harness/child.js';
import { batchesOf } from '../harness/payload.js';
import { receiverOf } from '../harness/receiver.js';
import { Relay } from '../harness/relay.js';
import type { Sample, Scenario, Side } from '../harness/scenario.js';
import type { Stage } from '../harness/stage.js';
import { warmedUp } from '../harness/throughput.js';

/** Publishes in batches, and times them to the receiver through that destination. */
export async function deliverBatches(
  stage: Stage,
  relay: Relay,
  destination: string,
  count: number,
): Promise<Sample> {
  const receiver = await receiverOf(stage);
  const requests = relay.producers.requests(batchesOf(0, count));
  const sample = await receiver.time(count, relay, () => relay.producers.sendAll(requests));
  await relay.settled(destination);
  return sample;
}

export const limit: Side = {
  name: 'limit',
  async start(stage) {
    const receiver = await receiverOf(stage);
    const loop = await Child.start(stage, 'limit', receiver.url());
    return warmedUp(stage, async (count) => {
      await loop.call('prepare', count);
      return receiver.time(count, loop, () => loop.call('send'));
    });
  },
};

export const onSqlite: Side = {
  name: 'http',
  async start(stage) {
    const relay = await Relay.start(stage, this.name);
    const backend = await relay.addBackend('http', { url: (await receiverOf(stage)).url() });
    return warmedUp(stage, (count) => deliverBatches(stage, relay, backend, count));
  },
};

export const http: Scenario = {
  name: 'http',
  rows: [
    {
      title: 'HTTP on SQLite, against the limit',
      side: onSqlite,
      against: limit,
      must: { atLeast: 0.55 },
      aim: { atLeast: 0.8 },
    },
  ],
};
