import type { RedisOptions } from 'ioredis';
import { NodeResources, Unavailable, errorMessage, type Clock, type Logger } from '#core';
import type { Store } from '../ports/store.js';
import { FairAppender } from '../staging/appender.js';
import { Alarms } from './alarms.js';
import { Appender } from './appender.js';
import { RedisBroadcast } from './broadcast.js';
import { Claims } from './claims.js';
import { createCompaction } from './compaction.js';
import { createDeadLetters } from './dead-letters.js';
import { createDocuments } from './documents.js';
import { createEventLog } from './event-log.js';
import { ensureFormat } from './format.js';
import { createHistory, createRetention } from './history.js';
import { JobQueue } from './job-queue.js';
import { RedisJobs } from './jobs.js';
import { keysOf } from './keys.js';
import { RedisLeases } from './leases.js';
import { Link } from './link.js';
import { CHECK_WRITABLE } from './lua/append.js';
import { Membership } from './membership.js';
import { Notices } from './notices.js';
import { createOutbox } from './outbox.js';
import { checkServer, describeStore } from './server-info.js';
import { Session } from './session.js';
import { createTransfer } from './transfer.js';
import { readRedisUrl } from './url.js';
import { createCells, createCounters } from './values.js';

export interface RedisStoreOptions {
  url: string;
  /** Starts every key, so that installations can share a Redis. */
  prefix: string;
  nodeName: string;
  clock: Clock;
  logger: Logger;
  /** The node's, whose budget for writes the store uses. Without it, the store has its own. */
  resources?: NodeResources;
  /** False leaves scheduled jobs to the other nodes. */
  runsJobs?: boolean;
  /** How long a node may be silent before its work is moved. */
  nodeTimeoutMs?: number;
}

const NODE_TIMEOUT_MS = 10_000;

export async function connectStore(options: RedisStoreOptions): Promise<Store> {
  const address = readRedisUrl(options.url);
  const session = new Session(
    new Link(address.options, options.clock),
    keysOf(options.prefix, address.db),
  );
  const notices = new Notices(new Link(address.options, options.clock), session);
  try {
    await Promise.all([session.link.connect(), notices.link.connect()]);
    await checkServer(session);
    await ensureFormat(session, options.nodeName, options.logger);
    return await assemble(session, notices, address.options, options);
  } catch (error) {
    session.link.close();
    notices.link.close();
    // The cause is left out, because ioredis attaches the command, password and all.
    throw new Unavailable(`Cannot use Redis at ${address.label}: ${startProblem(error)}`);
  }
}

function startProblem(error: unknown): string {
  const message = errorMessage(error);
  if (message.includes('WRONGPASS')) return 'the user name or password is wrong';
  if (message.includes('NOAUTH')) return 'it needs a password, as in redis://:password@host';
  if (message.startsWith('All sentinels')) {
    return `no Sentinel named a master (${message.split('Last error: ')[1] ?? 'no answer'})`;
  }
  return message;
}

async function assemble(
  session: Session,
  notices: Notices,
  connection: RedisOptions,
  {
    nodeName,
    clock,
    logger,
    resources = new NodeResources(clock),
    runsJobs = true,
    nodeTimeoutMs: timeoutMs = NODE_TIMEOUT_MS,
  }: RedisStoreOptions,
): Promise<Store> {
  const queue = new JobQueue(session, clock, logger);
  const alarms = new Alarms(session, queue, clock, logger);
  const claims = new Claims(session, alarms, clock);
  const leases = new RedisLeases(session, clock);
  const jobs = new RedisJobs(session, queue, leases, clock, logger);
  const broadcast = new RedisBroadcast(session, connection, clock);
  const nodes = new Membership({
    session,
    notices,
    claims,
    leases,
    alarms,
    nodeName,
    timeoutMs,
    clock,
    logger,
  });
  const { onResync } = nodes;
  await nodes.start();
  const budget = resources.budgets.store_writes;
  const appender = new FairAppender({ writer: new Appender(session), budget, clock, logger });
  for (const cause of [onResync, nodes.onAbandonedAppends]) cause.add(() => appender.recover());
  appender.recover();
  if (runsJobs) queue.startWorker(connection);

  let closed: Promise<void> | undefined;
  async function close(): Promise<void> {
    jobs.stop();
    alarms.stop();
    broadcast.close();
    await session.finish();
    appender.stop();
    await Promise.all([nodes.leave(), queue.close()]);
    session.link.close();
    notices.link.close();
  }

  const { documents, checkCurrent } = createDocuments(session, notices, onResync);
  const ports: Omit<Store, 'transfer'> = {
    documents,
    outbox: createOutbox({
      session,
      appender,
      claims,
      notices,
      onResync,
      checkCurrent,
      clock,
      logger,
    }),
    deadLetters: createDeadLetters(session),
    events: createEventLog(session),
    history: createHistory(session),
    retention: createRetention(session),
    compaction: createCompaction(session, clock, logger),
    cells: createCells(session, notices, onResync),
    leases,
    counters: createCounters(session, clock),
    jobs: runsJobs ? jobs : { every: () => Promise.resolve() },
    nodes,
    broadcast,
    // Lost connections are made again, however long that takes.
    failed: new Promise(() => undefined),
    info: () => describeStore(session),
    checkWritable: async () => void (await session.run(CHECK_WRITABLE)),
    close: () => (closed ??= close()),
  };
  return { ...ports, transfer: createTransfer(session, ports, appender) };
}
