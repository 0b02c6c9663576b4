/** A steady load with short retention and a flaky receiver must not make anything grow. */
import { readFileSync, readdirSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { positiveNumber } from '../harness/options.js';
import { median } from '../harness/statistics.js';
import { LIVE_RATE, LiveLoad, addEndpoint, megabytes } from './trial.js';
import { runTrial, storeBytes, trialCommand } from './trial.js';

const PARTS = 5;
const SAMPLES_A_PART = 30;
const REFUSE_ONE_IN = 50;
const GROWTH_ALLOWED = 1.15;
/** Connections come and go with the retries. */
const SPARE_HANDLES = 8;

const { minutes, store } = trialCommand('soak')
  .option('--minutes <N>', 'how long it runs', positiveNumber, 10)
  .parse()
  .opts<{ minutes: number; store: string }>();

function residentBytes(pid?: number): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1]) * 1024;
}

await runTrial(store, async (stage, relay, check) => {
  const partMs = (minutes * 60_000) / PARTS;
  // Short enough for the store to reach its level within the first part.
  const keptMs = Math.ceil(Math.min(20_000, partMs / 4));
  await relay.call('PATCH', '/v2/system_configs/edr', {
    event_retention_ms: keptMs,
    attempt_retention_ms: keptMs,
    dead_letter_retention_ms: keptMs,
    dedupe_window_ms: keptMs,
  });
  const interval = { browse_dbs_interval_s: Math.ceil(keptMs / 1000) };
  await relay.call('PATCH', '/v2/system_configs/tasks', interval);
  const endpoint = await addEndpoint(stage, relay, {
    name: 'live',
    capacity: Math.ceil(minutes * 60 * LIVE_RATE),
    delivery: { retry_schedule_ms: Array(8).fill(250), backoff_ms: 0, disable_disabler: true },
  });
  let requests = 0;
  endpoint.statusOf = () => (++requests % REFUSE_ONE_IN === 0 ? 500 : 200);

  console.log(`${minutes} minutes on ${store}, ${LIVE_RATE} events a second, kept ${keptMs} ms`);
  const load = new LiveLoad(stage, relay, endpoint);
  const gauge = (
    name: string,
    read: () => number | Promise<number>,
    show: (value: number) => string,
    spare = 0,
  ): { name: string; read: typeof read; show: typeof show; spare: number; samples: number[] } => ({
    name,
    read,
    show,
    spare,
    samples: [],
  });
  const gauges = [
    gauge('memory', () => residentBytes(relay.pid), megabytes),
    gauge('file handles', () => readdirSync(`/proc/${relay.pid}/fd`).length, String, SPARE_HANDLES),
    gauge('store size', () => storeBytes(relay), megabytes),
  ];
  for (let n = 0; n < PARTS * SAMPLES_A_PART; n++) {
    await pause(partMs / SAMPLES_A_PART);
    for (const { read, samples } of gauges) samples.push(await read());
  }
  await load.finish(check);

  for (const { name, show, spare, samples } of gauges) {
    const levels = Array.from({ length: PARTS }, (_, part) =>
      median(samples.slice(part * SAMPLES_A_PART, (part + 1) * SAMPLES_A_PART)),
    );
    const [second = NaN, last = NaN] = [levels[1], levels.at(-1)];
    check(
      last <= second * GROWTH_ALLOWED + spare,
      `${name}, median of each fifth: ${levels.map(show).join(', ')}; ` +
        `last over second ${(last / second).toFixed(2)}`,
    );
  }
});
