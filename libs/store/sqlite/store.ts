import type { Cancel, Clock, Logger, NodeResources } from '#core';
import type { Store } from '../ports/store.js';
import { Channel, startWorker } from './channel.js';
import { createDeadLetters } from './dead-letters.js';
import { createEventLog } from './event-log.js';
import { cutPage, readStartKey } from '../page-keys.js';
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
}: SqliteStoreOptions): Promise<Store> {
  const channel = new Channel(startWorker(dataDir), logger);
  await channel.opened;
  const { ask } = channel;
  const wakeups = new Wakeups(ask, clock, logger);
  const leases = new LocalLeases();
  const jobs = new LocalJobs(clock, logger);

  return {
    documents: {
      changesSince: (revision) => ask('documents.changesSince', revision),
      commit: (revision, writes) => ask('documents.commit', revision, writes),
      onChange: neverChanges,
    },
    outbox: createOutbox(channel, wakeups, clock),
    deadLetters: createDeadLetters(channel, wakeups, clock),
    events: createEventLog(channel, wakeups, clock),
    history: {
      async append(stream, entries, cap, maxBytes) {
        if (entries.length === 0) return;
        const lines = entries.join('\n');
        await ask('history.append', stream, lines, entries.length, cap, clock.now(), maxBytes);
      },
      async read(stream, { limit, startKey }) {
        const start = readStartKey(startKey) ?? Infinity;
        return cutPage(
          await ask('history.read', stream, start, limit + 1),
          limit,
          ({ key }) => key,
        );
      },
      drop: (stream) => ask('history.drop', stream),
      streams: (prefix) => ask('history.streams', prefix),
    },
    retention: { step: (rules) => ask('sweeper.step', rules, clock.now()) },
    compaction: {
      database: 'edr',
      step: () => ask('space.shrink'),
      finish: () => ask('space.truncateLog'),
    },
    cells: {
      read: (key) => ask('cells.read', key),
      list: async (prefix) => new Map(await ask('cells.list', prefix)),
      swap: (key, version, value) => ask('cells.swap', key, version, value),
      remove: (key) => ask('cells.remove', key),
      onChange: neverChanges,
    },
    leases,
    counters: {
      add: (key, amount, ttlMs) => ask('counters.add', key, amount, ttlMs, clock.now()),
      read: (key) => ask('counters.read', key, clock.now()),
      remove: (key) => ask('counters.remove', key),
    },
    jobs,
    nodes: new LocalNodes(),
    broadcast: noBroadcast,
    transfer: createTransfer(ask, clock),
    failed: channel.failed,
    info: () => ask('space.info'),
    checkWritable: () => ask('space.checkWritable'),
    close() {
      jobs.stop();
      wakeups.stop();
      leases.releaseAll();
      return channel.close();
    },
  };
}
