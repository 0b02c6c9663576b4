import { receiverOf } from '../harness/receiver.js';
import { startRedis } from '../harness/redis.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { warmedUp } from '../harness/throughput.js';
import { deliverBatches, limit } from './http.js';

export const onRedis: Side = {
  name: 'redis',
  async start(stage) {
    const store = await startRedis(stage);
    const relay = await Relay.start(stage, this.name, store);
    const backend = await relay.addBackend('http', { url: (await receiverOf(stage)).url() });
    const emptyBytes = await store.usedBytes();
    let events = 0;
    return warmedUp(stage, async (count) => {
      const sample = await deliverBatches(stage, relay, backend, count);
      events += count;
      return { ...sample, bytes: ((await store.usedBytes()) - emptyBytes) / events };
    });
  },
};

export const redis: Scenario = {
  name: 'redis',
  stage: 'http',
  rows: [
    {
      title: 'HTTP on Redis, against the limit',
      side: onRedis,
      against: limit,
      must: { atLeast: 0.45 },
      aim: { atLeast: 0.7 },
    },
    { title: 'Redis memory for a delivered event', side: onRedis, figure: 'bytes', unit: ' bytes' },
  ],
};
