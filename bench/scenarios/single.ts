import { Child } from '../harness/child.js';
import { HoldingBackend } from '../harness/holding.js';
import { singleOf } from '../harness/payload.js';
import { Producers } from '../harness/producers.js';
import { Relay } from '../harness/relay.js';
import type { Sample, Scenario, Side } from '../harness/scenario.js';
import { timed, warmedUp, type Watched } from '../harness/throughput.js';

const PRODUCERS = 64;

function publish(to: Watched, producers: Producers, from: number, count: number): Promise<Sample> {
  const requests = Array.from({ length: count }, (_, n) => producers.request(singleOf(from + n)));
  return timed(count, to, () => producers.sendAll(requests, PRODUCERS));
}

const accepted: Side = {
  name: 'single',
  async start(stage) {
    const relay = await Relay.start(stage, this.name);
    const backend = await HoldingBackend.add(stage, relay);
    return warmedUp(stage, async (count) => {
      await backend.hold();
      const sample = await publish(relay, relay.producers, 1, count);
      await backend.drain(count + 1);
      return sample;
    });
  },
};

const parsed: Side = {
  name: 'fastify',
  async start(stage) {
    const route = await Child.start(stage, 'fastify');
    const producers = new Producers(route.port);
    return warmedUp(stage, async (count) => {
      await route.call('expect', count);
      const sample = await publish(route, producers, 0, count);
      await route.call('complete');
      return sample;
    });
  },
};

export const single: Scenario = {
  name: 'single',
  rows: [
    {
      title: 'One event a request, accepted, against bare Fastify',
      side: accepted,
      against: parsed,
      must: { atLeast: 0.35 },
      aim: { atLeast: 0.6 },
    },
  ],
};
