import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import type { Stage } from '../harness/stage.js';
import { median } from '../harness/statistics.js';
import { now } from '../harness/usage.js';
import { crowdOf } from './registered.js';

/** Measured once the rounds are over, since a restart undoes a shared server's warm-up. */
function restarting(name: string, prepare: (stage: Stage) => Promise<Relay>): Side {
  return {
    name,
    isOnce: true,
    async start(stage) {
      const relay = await prepare(stage);
      return async () => {
        const times: number[] = [];
        while (times.length < stage.options.rounds) {
          await relay.stop();
          const startedAt = now();
          await relay.launch();
          times.push(now() - startedAt);
        }
        return { ms: median(times) };
      };
    },
  };
}

const time = { figure: 'ms', unit: ' ms' };

export const ready: Scenario = {
  name: 'ready',
  stage: 'registered',
  rows: [
    {
      title: 'Time to ready, empty',
      side: restarting('ready-empty', (stage) => Relay.start(stage, 'ready-empty')),
      ...time,
    },
    {
      title: 'Time to ready with 10,000 webhooks',
      side: restarting('ready-many', async (stage) => (await crowdOf(stage)).relay),
      ...time,
    },
  ],
};
