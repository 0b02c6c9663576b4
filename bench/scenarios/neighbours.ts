import { setTimeout as pause } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { errorMessage } from '#core';
import { Api } from '../harness/api.js';
import { Child } from '../harness/child.js';
import type { Options } from '../harness/options.js';
import { startRedis } from '../harness/redis.js';
import { Relay } from '../harness/relay.js';
import type { Row, Sample, Scenario, Side } from '../harness/scenario.js';
import { Stage } from '../harness/stage.js';
import { now, peakMegabytes } from '../harness/usage.js';
import { LOADS } from '../loads/all.js';
import type { Control, Load } from '../loads/load.js';
import { LoadReceiver } from '../loads/receiver.js';
import { SERVER_ENV, Tenant } from '../loads/tenant.js';

const WARM_UP_MS = 300;
/** What a load leaves behind, such as a deleted backlog, is still being worked on meanwhile. */
const AFTERMATH_MS = 300;

interface Step {
  name: string;
  from: number;
  to: number;
}

/** Runs the loads together, and returns how many of them did not end as expected. */
async function runLoads(stage: Stage, master: Api, loads: Load[], steps: Step[]): Promise<number> {
  const receiver = await LoadReceiver.start();
  stage.defer(() => receiver.close());
  const preparing = new Set(loads);
  let release = (): void => undefined;
  const allReady = new Promise<void>((resolve) => (release = resolve));

  const run = async (load: Load): Promise<boolean> => {
    const control: Control = {
      scaled: (count) => stage.scaled(count),
      ready() {
        preparing.delete(load);
        if (preparing.size === 0) release();
        return allReady;
      },
      step(name, work) {
        const step = { name: `${load.name}: ${name}`, from: now(), to: Infinity };
        steps.push(step);
        return work().finally(() => (step.to = now()));
      },
    };
    const outcome = await Tenant.create(master, receiver)
      .then((tenant) => load.run(tenant, control))
      .catch(errorMessage);
    // One that failed while it prepared must not keep the others waiting.
    void control.ready();
    if (isDeepStrictEqual(outcome, load.expected(control.scaled))) return true;
    console.error(`  ${load.name} did not end as expected: ${JSON.stringify(outcome)}`);
    return false;
  };
  return (await Promise.all(loads.map(run))).filter((isRight) => !isRight).length;
}

async function measure(stage: Stage, name: string, store: string, loads: Load[]): Promise<Sample> {
  const redis = store === 'redis' ? await startRedis(stage) : undefined;
  const relay = await Relay.start(stage, name, redis, SERVER_ENV);
  const master = new Api(relay.url, relay.apiKey);
  const { api, path } = await master.createAccount('Quiet');
  const quiet = await Child.start(stage, 'quiet-tenant', new URL(relay.url).port, api.key);
  const uri = `http://127.0.0.1:${quiet.port}/`;
  await api.create(`${path}/webhooks`, { name: 'quiet', hook: 'job', format: 'json', uri });
  await quiet.call('start');
  await pause(WARM_UP_MS);
  await quiet.call('stop');

  const steps: Step[] = [];
  await quiet.call('start');
  const failedLoads = await runLoads(stage, master, loads, steps);
  await pause(AFTERMATH_MS);
  const [errors, publish = 0, publishAt = 0, delivery, p99, newConnection] =
    await quiet.call('stop');
  const during = steps.filter(({ from, to }) => from < publishAt + publish && to > publishAt);
  console.error(
    `  slowest publish during: ${during.map((step) => step.name).join('; ') || 'no step'}`,
  );
  // A server that has died has no figure, which misses the bound.
  const memory = relay.isRunning ? peakMegabytes(relay.pid) : NaN;
  return { errors, publish, p99, newConnection, delivery, memory, failedLoads };
}

/** On a server of its own, so that the peak of memory is that of these loads. */
function rowsOf(store: string, title: string, loads: Load[]): Row[] {
  const name = `${title} on ${store}`;
  const side: Side = {
    name,
    isOnce: true,
    start(outer) {
      const stage = new Stage(outer.options);
      outer.defer(() => stage.close());
      return Promise.resolve(() => measure(stage, name, store, loads).finally(() => stage.close()));
    },
  };
  return [
    {
      title: `${name}, loads that failed`,
      side,
      figure: 'failedLoads',
      unit: '',
      must: { under: 1 },
    },
    {
      title: `${name}, quiet tenant's errors`,
      side,
      figure: 'errors',
      unit: '',
      must: { under: 1 },
    },
    {
      title: `${name}, slowest publish`,
      side,
      figure: 'publish',
      unit: ' ms',
      must: { under: 250 },
    },
    { title: `${name}, p99 of publishes`, side, figure: 'p99', unit: ' ms' },
    { title: `${name}, slowest on a new connection`, side, figure: 'newConnection', unit: ' ms' },
    { title: `${name}, slowest delivery`, side, figure: 'delivery', unit: ' ms' },
    { title: `${name}, peak memory`, side, figure: 'memory', unit: ' MB', must: { under: 600 } },
  ];
}

const RUNS = new Map([
  ...LOADS.map((load): [string, Load[]] => [load.name, [load]]),
  ['all', LOADS],
]);

export const LOAD_NAMES = [...RUNS.keys()];

export const neighbours: Scenario = {
  name: 'neighbours',
  rows: ({ store, load = LOAD_NAMES }: Options) =>
    (store ? [store] : ['sqlite', 'redis']).flatMap((on) =>
      load.flatMap((name) => rowsOf(on, name, RUNS.get(name) ?? [])),
    ),
};
