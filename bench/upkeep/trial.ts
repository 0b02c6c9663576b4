/** What the soak and the compaction trial share: a server, a receiver and a steady load. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as pause } from 'node:timers/promises';
import { Command, Option } from 'commander';
import { errorMessage } from '#core';
import { batchesOf, eventOf, numberIn } from '../harness/payload.js';
import { startRedis } from '../harness/redis.js';
import { fieldOf } from '../harness/api.js';
import { Relay } from '../harness/relay.js';
import { Stage } from '../harness/stage.js';
import { Tally } from '../harness/tally.js';
import { now } from '../harness/usage.js';

const EVENTS_A_TICK = 10;
const TICK_MS = 20;
export const LIVE_RATE = (EVENTS_A_TICK * 1000) / TICK_MS;

export type Check = (holds: boolean, line: string) => void;

export function trialCommand(name: string): Command {
  return new Command(`npm run ${name} --`)
    .addOption(new Option('--store <kind>').choices(['sqlite', 'redis']).default('sqlite'))
    .exitOverride(({ exitCode }) => process.exit(exitCode && 2));
}

/** Prints a line for each check. The exit code is 1 unless all of them hold. */
export async function runTrial(
  store: string,
  trial: (stage: Stage, relay: Relay, check: Check) => Promise<void>,
): Promise<void> {
  const stage = new Stage({ rounds: 1, scale: 1 });
  const interrupt = (): void => void stage.close().then(() => process.exit(1));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const check: Check = (holds, line) => {
    console.log(`${holds ? 'holds ' : 'FAILED'} ${line}`);
    if (!holds) process.exitCode = 1;
  };
  try {
    const redis = store === 'redis' ? await startRedis(stage) : undefined;
    await trial(stage, await Relay.start(stage, store, redis), check);
  } catch (error) {
    check(false, errorMessage(error));
  } finally {
    await stage.close();
  }
}

export async function storeBytes(relay: Relay): Promise<number> {
  return Number(fieldOf(fieldOf(await relay.call('GET', '/v2/status'), 'store'), 'size_bytes'));
}

export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

export interface Endpoint {
  route: string;
  /** The events that were answered with 200. */
  tally: Tally;
  statusOf: () => number;
}

/** An HTTP backend for the events of type `name`, numbered below `capacity`, and its receiver. */
export async function addEndpoint(
  stage: Stage,
  relay: Relay,
  { name, capacity, delivery }: { name: string; capacity: number; delivery?: object },
): Promise<Endpoint> {
  const route = `/v2/backends/${name}`;
  const endpoint: Endpoint = { route, tally: new Tally(capacity), statusOf: () => 200 };
  const server = createServer((request, response) => {
    const answer = (body: string): void => {
      const status = endpoint.statusOf();
      if (status === 200) endpoint.tally.add(numberIn(body));
      response.writeHead(status).end();
    };
    text(request).then(answer, () => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  stage.defer(() => server.close().closeAllConnections());
  const options = { url: `http://127.0.0.1:${String(fieldOf(server.address(), 'port'))}` };
  const bindings = [{ event_type: name }];
  await relay.call('PUT', '/v2/backends', { name, type: 'http', options, bindings, delivery });
  return endpoint;
}

/** Publishes events of the type `live` at `LIVE_RATE`, up to the capacity of their endpoint. */
export class LiveLoad {
  private sent = 0;
  private failures = 0;
  private firstFailure = '';
  private slowestMs = 0;
  private isStopped = false;
  private readonly running: Promise<void>;

  constructor(
    stage: Stage,
    private readonly relay: Relay,
    private readonly endpoint: Endpoint,
  ) {
    stage.defer(() => (this.isStopped = true));
    this.running = this.run();
  }

  async finish(check: Check): Promise<void> {
    this.isStopped = true;
    await this.running;
    const { route, tally } = this.endpoint;
    const slowest = `the slowest took ${this.slowestMs.toFixed(0)} ms`;
    check(this.failures === 0, `${this.failures} publishes failed; ${slowest}${this.firstFailure}`);
    await this.relay.settled(route);
    const arrived = tally.count - tally.missing;
    check(arrived === this.sent, `${arrived} of ${this.sent} live events arrived`);
  }

  private async run(): Promise<void> {
    const { producers } = this.relay;
    for (let due = now(); !this.isStopped && this.sent < this.endpoint.tally.count;) {
      const from = this.sent;
      this.sent = Math.min(from + EVENTS_A_TICK, this.endpoint.tally.count);
      const requests = producers.requests(batchesOf(from, this.sent, (n) => eventOf(n, 'live')));
      const startedAt = now();
      await producers.sendAll(requests, 1).catch((error: unknown) => {
        if (this.failures++ === 0) this.firstFailure = `; ${errorMessage(error)}`;
      });
      this.slowestMs = Math.max(this.slowestMs, now() - startedAt);
      due += TICK_MS;
      await pause(Math.max(0, due - now()));
    }
  }
}
