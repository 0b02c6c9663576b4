import { sourcePlanOf } from '#config';
import { silentLogger, systemClock, type Clock, type EventInput } from '#core';
import { openSqliteStore } from '#store';
import { Board } from '../../libs/sources/board.js';
import { Consumer } from '../../libs/sources/consumer.js';
import { range } from './backends.js';
import { openChannel, uniqueName } from './rabbitmq.js';
import { cleanUpLater, scratchDir } from './scratch.js';
import { eventually } from './wait.js';

const LIMITS = {
  max_event_bytes: 10_000,
  max_request_bytes: 100_000,
  max_batch_events: 100,
  max_depth: 10,
};

/** Short waits pass ten times as fast, and those of 30 seconds end when a test says so. */
function hurriedClock() {
  const long = new Set<() => void>();
  const clock: Clock = {
    ...systemClock,
    after(ms, run) {
      if (ms < 5000) return systemClock.after(ms / 10, run);
      if (ms < 30_000) return systemClock.after(ms, run);
      long.add(run);
      return () => void long.delete(run);
    },
  };
  const runLongTimers = () => [...long].forEach((run) => long.delete(run) && run());
  return { clock, runLongTimers };
}

let sharedStore: ReturnType<typeof openSqliteStore> | undefined;
function openStore() {
  if (!sharedStore) {
    sharedStore = openSqliteStore({
      dataDir: scratchDir(),
      clock: systemClock,
      logger: silentLogger,
    });
    cleanUpLater(async () => (await sharedStore)?.close());
  }
  return sharedStore;
}

interface Setup {
  queueArguments?: object;
  maxWaitingRejections?: number;
  /** The state to wait for. */
  state?: string;
}

/**
 * One source in this process, on a real broker. In place of intake it has a list of the events'
 * `body.n`, and `faults` that a test sets. `adminUrl` may do anything on the broker.
 */
export async function startConsumer(adminUrl: string, given: object = {}, setup: Setup = {}) {
  const name = uniqueName();
  const options = { url: adminUrl, exchange: name, queue: `edr.${name}`, ...given };
  const { exchange, queue } = options;
  const channel = await openChannel(adminUrl);
  if (setup.queueArguments) await channel.assertQueue(queue, { arguments: setup.queueArguments });

  const { clock, runLongTimers } = hurriedClock();
  const { cells, counters } = await openStore();
  const nodes = { list: async () => [{ name: 'node', roles: ['worker'] }] };
  const board = new Board({ cells, counters, nodes } as never, 'node', clock);
  const stored: number[] = [];
  const warnings: string[] = [];
  const ids = new Set<string>();
  const calls = { publishes: 0, checks: 0 };
  const faults: {
    store?: Error;
    publish?: Error;
    /** Thrown once the events are stored. */
    afterPublish?: Error;
    before?: (inputs: readonly EventInput[]) => unknown;
  } = {};

  async function publish(_publisher: unknown, inputs: readonly EventInput[]) {
    calls.publishes++;
    await faults.before?.(inputs);
    if (faults.store ?? faults.publish) throw faults.store ?? faults.publish;
    const receipts = inputs.map(({ id = uniqueName(), body }) => {
      const duplicate = ids.has(id);
      if (!duplicate) stored.push(JSON.parse(body).n);
      ids.add(id);
      return { id, duplicate, deliveries: 0 };
    });
    if (faults.afterPublish) throw faults.afterPublish;
    return receipts;
  }
  async function checkWritable() {
    calls.checks++;
    if (faults.store) throw faults.store;
  }
  const start = (more = {}) =>
    new Consumer(
      sourcePlanOf({ name, type: 'amqp', options: { ...options, ...more } }, adminUrl),
      {
        intake: { publish },
        store: { checkWritable },
        accounts: { masterId: 'master' },
        settings: () => LIMITS,
        installationId: 'installation',
        maxWaitingRejections: setup.maxWaitingRejections,
        isKazooBroker: () => false,
        clock,
        logger: { ...silentLogger, warn: ({ error }) => warnings.push(String(error)) },
      },
      board,
    );
  let consumer = start();
  cleanUpLater(() => consumer.stop().then(() => board.close()));

  const sendText = (text: string, properties = {}) =>
    channel.publish(exchange, 'key', Buffer.from(text), properties);
  const source = {
    ...{ exchange, queue, channel, stored, warnings, calls, faults, sendText },
    /** Sends events with no id, whose bodies are `{n}`. */
    send(count: number, from = 0) {
      for (const n of range(count, from)) sendText(JSON.stringify({ body: { n } }));
    },
    becomes: (expected: object) =>
      eventually(async () => {
        await board.flush();
        expect(await board.statusOf({ name, type: 'amqp' })).toMatchObject(expected);
      }),
    queueState: () => channel.checkQueue(queue),
    /** Waits until that many messages are in the queue and with no consumer. */
    holdsReady: (messageCount: number) =>
      eventually(async () => expect(await source.queueState()).toMatchObject({ messageCount })),
    /** As if 30 seconds had passed. */
    check: runLongTimers,
    stop: () => consumer.stop(),
    async restart(more = {}) {
      await consumer.stop();
      consumer = start(more);
    },
  };
  await source.becomes({ state: setup.state ?? 'consuming' });
  return source;
}
