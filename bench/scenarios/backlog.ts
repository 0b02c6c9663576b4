import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { HoldingBackend } from '../harness/holding.js';
import { batchesOf } from '../harness/payload.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { peakMegabytes } from '../harness/usage.js';

const WARM_UP_EVENTS = 10_000;
/** Requests are built this many events at a time, since all of them would take a gigabyte. */
const SLICE = 20_000;

async function fill(relay: Relay, backend: HoldingBackend, count: number): Promise<void> {
  const { producers } = relay;
  await backend.hold();
  for (let from = 1; from < count; from += SLICE) {
    await producers.sendAll(producers.requests(batchesOf(from, Math.min(from + SLICE, count))));
  }
}

function bytesIn(folder: string): number {
  return readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
}

function backlogOf(name: string, size: number): Side {
  return {
    name,
    isOnce: true,
    async start(stage) {
      const relay = await Relay.start(stage, name);
      const backend = await HoldingBackend.add(stage, relay);
      const [warmUp, count] = [stage.scaled(WARM_UP_EVENTS), stage.scaled(size)];
      await fill(relay, backend, warmUp);
      await backend.drain(warmUp);
      return async () => {
        await fill(relay, backend, count);
        const sample = await backend.drain(count);
        const megabytes = peakMegabytes(relay.pid);
        await relay.stop();
        return { ...sample, megabytes, bytes: bytesIn(relay.dataDir) / (warmUp + count) };
      };
    },
  };
}

const large = backlogOf('backlog-large', 1_000_000);
const small = backlogOf('backlog-small', 100_000);

export const backlog: Scenario = {
  name: 'backlog',
  rows: [
    {
      title: 'Peak memory with a backlog of 1,000,000, against 100,000',
      side: large,
      against: small,
      figure: 'megabytes',
      unit: ' MB',
      must: { atMost: 1.3, under: 400 },
      aim: { atMost: 1.1, under: 200 },
    },
    {
      title: 'Draining a backlog of 1,000,000, against 100,000',
      side: large,
      against: small,
      must: { atLeast: 0.8 },
      aim: { atLeast: 1 },
    },
    { title: 'SQLite disk for a delivered event', side: large, figure: 'bytes', unit: ' bytes' },
  ],
};
