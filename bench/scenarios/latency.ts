import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../test/support/wait.js';
import { batchesOf, eventOf, singleOf } from '../harness/payload.js';
import { inParallel, type Producers } from '../harness/producers.js';
import { receiverOf, type Receiver } from '../harness/receiver.js';
import { Relay } from '../harness/relay.js';
import type { Sample, Scenario, Side } from '../harness/scenario.js';
import { percentile } from '../harness/statistics.js';
import { now } from '../harness/usage.js';

const EVENTS = 3000;
const WARM_UP_EVENTS = 5000;
const INTERVAL_MS = 2;
/** Time to set every timer before the first is due. */
const LEAD_MS = 50;
const CALMING_MS = 1000;
const HANGING = 100;
/** Requests that hang at each endpoint when a round begins: all that its concurrency allows. */
const STUCK_EACH = 32;

const stuckType = (n: number): string => `stuck.type${n % HANGING}`;
const liveType = (n: number): string => `live.type${n % HANGING}`;

function requestsOf(producers: Producers, length: number): Buffer[] {
  return Array.from({ length }, (_, n) => producers.request(singleOf(n, liveType(n))));
}

/** Keeps its pace whatever the answers do, so that a stall shows in every event that it delays. */
async function paced(producers: Producers, receiver: Receiver, count: number): Promise<Sample> {
  const requests = requestsOf(producers, count);
  await receiver.expect(count, { isTimed: true });
  const sentAt: number[] = [];
  const startedAt = now();
  await inParallel(requests, count, async (request, n) => {
    await pause(Math.max(0, startedAt + LEAD_MS + n * INTERVAL_MS - now()));
    sentAt[n] = now();
    await producers.send(request);
  });
  await receiver.complete();
  const delays = (await receiver.arrivals()).map((at, n) => at - (sentAt[n] ?? NaN));
  return { p50: percentile(delays, 50), p99: percentile(delays, 99) };
}

/** Answers with a function that removes them, so that they cost the other side's round nothing. */
async function hang(relay: Relay, receiver: Receiver, each: number): Promise<() => Promise<void>> {
  const uri = receiver.url('hang');
  const delivery = { request_timeout_ms: 30_000 };
  const webhooks = await relay.addWebhooks(
    Array.from({ length: HANGING }, (_, n) => ({
      hook: [stuckType(n), liveType(n)],
      uri,
      delivery,
    })),
  );
  const stuck = batchesOf(0, HANGING * each, (n) => eventOf(n, stuckType(n)));
  await relay.producers.sendAll(relay.producers.requests(stuck));
  await eventually(async () => {
    const count = await receiver.hanging();
    if (count < HANGING * each) throw new Error(`only ${count} requests hang`);
  });
  return async () => {
    await inParallel(webhooks, 16, (webhook) => relay.call('DELETE', webhook));
    await receiver.hangUp();
  };
}

function publishing(name: string, isHanging: boolean): Side {
  return {
    name,
    async start(stage) {
      const receiver = await receiverOf(stage);
      const relay = await Relay.start(stage, name);
      const { producers } = relay;
      const healthy = await relay.addWebhooks([{ hook: 'live.*', uri: receiver.url() }]);
      const warmUp = requestsOf(producers, stage.scaled(WARM_UP_EVENTS));
      await receiver.time(warmUp.length, relay, () => producers.sendAll(warmUp, 16));
      return async () => {
        const end = isHanging ? await hang(relay, receiver, stage.scaled(STUCK_EACH)) : undefined;
        await pause(stage.scaled(CALMING_MS));
        const sample = await paced(producers, receiver, stage.scaled(EVENTS));
        await end?.();
        await relay.settled(...healthy);
        await pause(stage.scaled(CALMING_MS));
        return sample;
      };
    },
  };
}

export const latency: Scenario = {
  name: 'latency',
  rows: [
    {
      title: 'p99 to receipt at 500 events/s, 100 hanging endpoints against none',
      side: publishing('hanging', true),
      against: publishing('healthy', false),
      figure: 'p99',
      unit: ' ms',
      must: { atMost: 2 },
      aim: { atMost: 1.2 },
    },
  ],
};
