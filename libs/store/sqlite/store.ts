import { NodeResources, type Cancel, type Clock, type Logger } from '#core';
import type { Store } from '../ports/store.js';
import { FairAppender } from '../staging/appender.js';
import { createAppendWriter } from './append-writer.js';
import { Channel, startWorker } from './channel.js';
import { createDeadLetters } from './dead-letters.js';
import { createDocuments } from './documents.js';
import { createEventLog } from './event-log.js';
import { createHistory } from './history.js';
import { LocalJobs, LocalLeases, LocalNodes, noBroadcast } from './local.js';
import { createOutbox } from './outbox.js';
import { createTransfer } from './transfer.js';
import { Wakeups } from './wakeups.js';

export interface SqliteStoreOptions {
  dataDir: string;
  clock: Clock;
  logger: Logger;
  /** The node's, whose budget for writes the store uses. Without it, the store has its own. */
  resources?: NodeResources;
}

/** There is no other node to hear from. */
const neverChanges = (): Cancel => () => undefined;

/** The embedded store. SQLite runs on a thread of its own, so that no sync holds up requests. */
export async function openSqliteStore({
  dataDir,
  clock,
  logger,
  resources = new NodeResources(clock),
}: SqliteStoreOptions): Promise<Store> {
  const channel = new Channel(startWorker(dataDir), logger);
  await channel.opened;
  const { ask } = channel;
  const wakeups = new Wakeups(channel, clock, logger);
  const leases = new LocalLeases();
  const jobs = new LocalJobs(clock, logger);
  const writer = createAppendWriter(channel, wakeups, clock);
  const budget = resources.budgets.store_writes;
  const appender = new FairAppender({ writer, budget, clock, logger });
  appender.recover();

  return {
    documents: createDocuments(channel),
    outbox: createOutbox(channel, appender, wakeups, clock),
    deadLetters: createDeadLetters(channel, wakeups, clock),
    events: createEventLog(channel, wakeups, clock),
    history: createHistory(channel, clock),
    retention: { step: (rules) => ask('sweeper.step', rules, clock.steady()) },
    compaction: {
      database: 'edr',
      step: () => ask('space.shrink'),
      finish: () => ask('space.truncateLog'),
    },
    cells: {
      read: (key) => ask('cells.read', key),
      list: async (prefix) =>
        new Map(await channel.collect((step, start?: string) => step('cells.list', prefix, start))),
      swap: (key, version, value) => ask('cells.swap', key, version, value),
      remove: (key) => ask('cells.remove', key),
      onChange: neverChanges,
    },
    leases,
    counters: {
      add: (key, amount, ttlMs) => ask('counters.add', key, amount, ttlMs, clock.steady()),
      read: (key) => ask('counters.read', key, clock.steady()),
      remove: (key) => ask('counters.remove', key),
    },
    jobs,
    nodes: new LocalNodes(),
    broadcast: noBroadcast,
    transfer: createTransfer(ask, appender, clock),
    failed: channel.failed,
    info: () => ask('space.info'),
    checkWritable: () => ask('space.checkWritable'),
    close() {
      jobs.stop();
      wakeups.stop();
      leases.releaseAll();
      // Appends that have begun are finished first.
      return channel.close().finally(() => appender.stop());
    },
  };
}
