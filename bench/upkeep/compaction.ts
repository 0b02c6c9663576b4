/** After a mass of events has passed its retention, compaction must give the room back. */
import { setTimeout as pause } from 'node:timers/promises';
import { EdrClient } from '#client';
import { positiveNumber } from '../harness/options.js';
import { batchesOf, eventOf } from '../harness/payload.js';
import type { Relay } from '../harness/relay.js';
import { now } from '../harness/usage.js';
import { LIVE_RATE, LiveLoad, addEndpoint, megabytes } from './trial.js';
import { runTrial, storeBytes, trialCommand } from './trial.js';

const SLICE = 10_000;
/** One in so many is kept as a pending delivery, and as many as dead letters, all over the store. */
const KEPT_ONE_IN = 1000;
const RETENTION_MS = 1000;
const LONGEST_RUN_S = 600;
const EDR_CONFIG = '/v2/system_configs/edr';

const { events, store } = trialCommand('compaction')
  .option('--events <N>', 'how many pass their retention', positiveNumber, 500_000)
  .parse()
  .opts<{ events: number; store: string }>();

const slices = Math.ceil(events / SLICE);
const keptPerSlice = SLICE / KEPT_ONE_IN;
const kept = slices * keptPerSlice;

async function fill({ producers }: Relay): Promise<void> {
  const send = (type: string, from: number, to: number): Promise<void> =>
    producers.sendAll(producers.requests(batchesOf(from, to, (n) => eventOf(n, type))));
  for (let slice = 0; slice < slices; slice++) {
    await send('unrouted', slice * SLICE, Math.min(events, (slice + 1) * SLICE));
    for (const type of ['pending', 'dead']) {
      await send(type, slice * keptPerSlice, (slice + 1) * keptPerSlice);
    }
  }
}

await runTrial(store, async (stage, relay, check) => {
  await relay.call('PATCH', EDR_CONFIG, { keep_unrouted: true });
  const live = await addEndpoint(stage, relay, {
    name: 'live',
    capacity: LONGEST_RUN_S * LIVE_RATE,
  });
  const pending = await addEndpoint(stage, relay, { name: 'pending', capacity: kept });
  const dead = await addEndpoint(stage, relay, {
    name: 'dead',
    capacity: kept,
    delivery: { retry_schedule_ms: [], backoff_ms: 0, disable_disabler: true },
  });
  pending.statusOf = () => 410;
  dead.statusOf = () => 500;
  await fill(relay);
  await relay.until(pending.route, 'pending', kept);
  await relay.until(dead.route, 'dead', kept);
  const peak = await storeBytes(relay);
  console.log(`${events} events of 1 KB on ${store}; ${LIVE_RATE} more a second while it compacts`);

  const load = new LiveLoad(stage, relay, live);
  await pause(RETENTION_MS);
  const startedAt = now();
  await relay.call('PATCH', EDR_CONFIG, { event_retention_ms: RETENTION_MS });
  const client = new EdrClient({ url: relay.url, apiKey: relay.apiKey });
  const { status, error = '' } = await client.tasks.run('compact_all');
  const size = await storeBytes(relay);
  const seconds = ((now() - startedAt) / 1000).toFixed(1);
  check(status === 'success', `the task ended in ${status} after ${seconds} s ${error}`);
  const share = `${((100 * size) / peak).toFixed(1)}% of its peak`;
  check(size < peak / 10, `the store went from ${megabytes(peak)} to ${megabytes(size)}, ${share}`);
  await load.finish(check);

  pending.statusOf = dead.statusOf = () => 200;
  await relay.call('PATCH', pending.route, { enabled: true });
  await relay.call('POST', `${dead.route}/dead_letters/replay`, {});
  await relay.settled(pending.route, dead.route);
  for (const [what, { tally }] of Object.entries({
    'pending deliveries': pending,
    'dead letters': dead,
  })) {
    check(tally.missing === 0, `${kept - tally.missing} of ${kept} ${what} arrived afterwards`);
  }
});
