import { APP_NAME, batchesOf } from '../harness/payload.js';
import { fieldOf } from '../harness/api.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { timed, warmedUp } from '../harness/throughput.js';

/** Times publishing alone. `count` names the figure of the status that must rise by each event. */
function publishing(name: string, settings: object, count: string[]): Side {
  return {
    name,
    async start(stage) {
      const relay = await Relay.start(stage, name);
      await relay.call('PATCH', '/v2/system_configs/edr', settings);
      const counted = async (): Promise<number> =>
        Number(count.reduce(fieldOf, await relay.call('GET', '/v2/status')));
      return warmedUp(stage, async (events) => {
        const requests = relay.producers.requests(batchesOf(0, events));
        const before = await counted();
        const sample = await timed(events, relay, () => relay.producers.sendAll(requests));
        const seen = (await counted()) - before;
        if (seen !== events) throw new Error(`${name}: ${seen} of ${events} events were counted`);
        return sample;
      });
    },
  };
}

const keeping = { keep_unrouted: true };
const dropping = { ...keeping, levels: { apps: { [APP_NAME]: 'none' } } };

export const levels: Scenario = {
  name: 'levels',
  rows: [
    {
      title: 'Events dropped by levels, against stored ones',
      side: publishing('dropped', dropping, ['events', 'dropped', 'levels']),
      against: publishing('stored', keeping, ['events', 'accepted']),
      must: { atLeast: 2 },
    },
  ],
};
