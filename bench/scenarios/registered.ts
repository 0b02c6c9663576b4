import { EVENT_TYPE } from '../harness/payload.js';
import { receiverOf } from '../harness/receiver.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { perStage, type Stage } from '../harness/stage.js';
import { warmedUp } from '../harness/throughput.js';
import { deliverBatches } from './http.js';

interface Registered {
  relay: Relay;
  webhooks: string[];
}

/** Each webhook has an event type of its own, and the first has the usual one. */
export const typeOf = (n: number): string => (n === 0 ? EVENT_TYPE : `other.type${n}`);

async function register(stage: Stage, name: string, length: number): Promise<Registered> {
  const uri = (await receiverOf(stage)).url();
  const relay = await Relay.start(stage, name);
  const hooks = Array.from({ length }, (_, n) => ({ hook: typeOf(n), uri }));
  return { relay, webhooks: await relay.addWebhooks(hooks) };
}

export const crowdOf = perStage((stage) => register(stage, 'many', stage.scaled(10_000)));

function oneOf(name: string, prepare: (stage: Stage) => Promise<Registered>): Side {
  return {
    name,
    async start(stage) {
      const { relay, webhooks } = await prepare(stage);
      return warmedUp(stage, (count) => deliverBatches(stage, relay, webhooks[0] ?? '', count));
    },
  };
}

export const registered: Scenario = {
  name: 'registered',
  rows: [
    {
      title: 'One match among 10,000 webhooks, against one among 10',
      side: oneOf('many', crowdOf),
      against: oneOf('few', (stage) => register(stage, 'few', 10)),
      must: { atLeast: 0.85 },
      aim: { atLeast: 0.95 },
    },
  ],
};
