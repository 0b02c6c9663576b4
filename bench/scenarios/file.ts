import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { batchesOf, numberIn } from '../harness/payload.js';
import { Relay } from '../harness/relay.js';
import type { Sample, Scenario, Side } from '../harness/scenario.js';
import { Tally } from '../harness/tally.js';
import { timed, warmedUp } from '../harness/throughput.js';
import { onSqlite } from './http.js';

/** Publishes in batches, and times them until that destination has nothing pending. */
export function settleBatches(relay: Relay, destination: string, count: number): Promise<Sample> {
  const requests = relay.producers.requests(batchesOf(0, count));
  return timed(count, relay, async () => {
    await relay.producers.sendAll(requests);
    await relay.settled(destination);
  });
}

const toFile: Side = {
  name: 'file',
  async start(stage) {
    const relay = await Relay.start(stage, this.name);
    const backend = await relay.addBackend('file', { path: 'events.log' });
    let start = 0;
    return warmedUp(stage, async (count) => {
      const sample = await settleBatches(relay, backend, count);
      const tally = new Tally(count);
      const input = createReadStream(join(relay.dataDir, 'files', 'events.log'), { start });
      for await (const line of createInterface({ input })) tally.add(numberIn(line));
      tally.requireAll();
      start += input.bytesRead;
      return sample;
    });
  },
};

export const file: Scenario = {
  name: 'file',
  stage: 'http',
  rows: [
    {
      title: 'To a file, against HTTP on SQLite',
      side: toFile,
      against: onSqlite,
      must: { atLeast: 2 },
      aim: { atLeast: 5 },
    },
  ],
};
