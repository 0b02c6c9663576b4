import { batchesOf, EVENT_TYPE } from '../harness/payload.js';
import { receiverOf } from '../harness/receiver.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { warmedUp } from '../harness/throughput.js';
import { limit } from './http.js';

const WEBHOOKS = 100;

const toWebhooks: Side = {
  name: 'fanout',
  async start(stage) {
    const receiver = await receiverOf(stage);
    const relay = await Relay.start(stage, this.name);
    const webhooks = await relay.addWebhooks(
      Array.from({ length: WEBHOOKS }, (_, n) => ({ hook: EVENT_TYPE, uri: receiver.url(n) })),
    );
    return warmedUp(stage, async (deliveries) => {
      const requests = relay.producers.requests(batchesOf(0, deliveries / WEBHOOKS));
      const send = (): Promise<void> => relay.producers.sendAll(requests);
      const sample = await receiver.time(deliveries, relay, send, { fanOut: WEBHOOKS });
      await relay.settled(...webhooks);
      return sample;
    });
  },
};

export const fanout: Scenario = {
  name: 'fanout',
  stage: 'http',
  rows: [
    {
      title: 'Each event to 100 webhooks, deliveries, against the limit',
      side: toWebhooks,
      against: limit,
      must: { atLeast: 0.6 },
      aim: { atLeast: 0.85 },
    },
  ],
};
