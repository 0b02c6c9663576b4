import { setTimeout as pause } from 'node:timers/promises';
import { batchesOf, eventOf } from '../harness/payload.js';
import { receiverOf } from '../harness/receiver.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { cpuMeter } from '../harness/usage.js';
import { crowdOf, typeOf } from './registered.js';

/** Long enough for the last outcomes to be stored and for the heap to be collected. */
const CALMING_MS = 15_000;
const WATCH_MS = 10_000;

const resting: Side = {
  name: 'idle',
  isOnce: true,
  async start(stage) {
    const receiver = await receiverOf(stage);
    const { relay, webhooks } = await crowdOf(stage);
    const oneEach = batchesOf(0, webhooks.length, (n) => eventOf(n, typeOf(n)));
    await receiver.expect(webhooks.length);
    await relay.producers.sendAll(relay.producers.requests(oneEach));
    await receiver.complete();
    await pause(stage.scaled(CALMING_MS));
    return async () => {
      const ms = stage.scaled(WATCH_MS);
      const cpu = cpuMeter(relay.pid);
      await pause(ms);
      const onePercent = ms * 10;
      return { percent: cpu(onePercent) };
    };
  },
};

export const idle: Scenario = {
  name: 'idle',
  stage: 'registered',
  rows: [
    {
      title: 'Idle CPU with 10,000 webhooks that have each had an event',
      side: resting,
      figure: 'percent',
      unit: '% of a core',
    },
  ],
};
