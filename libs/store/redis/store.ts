import type { RedisOptions } from 'ioredis';
import { NodeResources, Unavailable, errorMessage, type Clock, type Logger } from '#core';
import type { Replicated, Store } from '../ports/store.js';
import { FairAppender } from '../staging/appender.js';
import { Alarms } from './alarms.js';
import { Appender } from './appender.js';
import { RedisBroadcast } from './broadcast.js';
import { Claims } from './claims.js';
import { connectingTo } from './client.js';
import { connectingToCluster } from './cluster.js';
import { createCompaction } from './compaction.js';
import { createDeadLetters } from './dead-letters.js';
import { RedisDocuments } from './documents.js';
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
import { ReplicationBarrier, WAIT_MS } from './replication.js';
import { ServerInfo } from './server-info.js';
import { Session } from './session.js';
import { createTransfer } from './transfer.js';
import { readRedisUrl, type RedisAddress } from './url.js';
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
  /** How many replicas must have a write before it is acknowledged. */
  minReplicas?: number;
}

const NODE_TIMEOUT_MS = 10_000;

interface Connections {
  session: Session;
  notices: Notices;
  server: ServerInfo;
  barrier?: ReplicationBarrier;
  /** For further connections to the same server. */
  connection: RedisOptions;
}

const unreplicated: Replicated = (write) => write();

export async function connectStore(options: RedisStoreOptions): Promise<Store> {
  const { clock, logger, minReplicas = 0 } = options;
  const address = readRedisUrl(options.url);
  const isCluster = address.kind === 'cluster';
  const keys = keysOf(options.prefix, address.db, isCluster);
  const connection = connectionOf(address, keys.meta, logger);
  const noticeLink = new Link(connection, clock);
  const session = new Session(new Link(connection, clock, { witness: noticeLink }), keys);
  const notices = new Notices(noticeLink, session);
  const server = new ServerInfo(session);
  const links = [session.link, noticeLink];
  let barrier: ReplicationBarrier | undefined;
  if (minReplicas > 0) {
    const link = new Link(connection, clock, { blockMs: WAIT_MS });
    links.push(link);
    barrier = new ReplicationBarrier({ session, link, minReplicas, clock, logger });
  }
  try {
    await Promise.all(links.map((link) => link.connect()));
    await server.check(isCluster);
    await ensureFormat(session, options.nodeName, logger);
    return await assemble({ session, notices, server, barrier, connection }, options);
  } catch (error) {
    for (const link of links) link.close();
    // The cause is left out, because ioredis attaches the command, password and all.
    throw new Unavailable(`Cannot use Redis at ${address.label}: ${startProblem(error)}`);
  }
}

function connectionOf(
  { kind, options, endpoints }: RedisAddress,
  key: string,
  logger: Logger,
): RedisOptions {
  if (kind === 'sentinel') return options;
  if (kind === 'cluster') return connectingToCluster(endpoints, options, key, logger);
  return { ...options, ...connectingTo(endpoints[0]) };
}

function startProblem(error: unknown): string {
  const message = errorMessage(error);
  if (message.includes('WRONGPASS')) return 'the user name or password is wrong';
  if (message.includes('NOAUTH')) return 'it needs a password, as in redis://:password@host';
  if (message.includes('cluster support disabled')) return 'it is not a cluster; use redis://';
  if (/NOPERM|ACL failure|can't run this command/.test(message)) {
    return `its user lacks a permission; docs/failure-modes.md gives the ACL (${message})`;
  }
  if (message.startsWith('All sentinels')) {
    return `no Sentinel named a master (${message.split('Last error: ')[1] ?? 'no answer'})`;
  }
  return message;
}

async function assemble(
  { session, notices, server, barrier, connection }: Connections,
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
    barrier?.close();
    appender.stop();
    await Promise.all([nodes.leave(), queue.close()]);
    session.link.close();
    notices.link.close();
  }

  const documents = new RedisDocuments(session, notices, onResync, logger);
  const replicated = barrier?.replicated ?? unreplicated;
  const ports: Omit<Store, 'transfer'> = {
    documents: {
      changesSince: (revision) => documents.changesSince(revision),
      commit: (revision, writes) => documents.commit(revision, writes),
      onChange: (listener) => documents.onChange(listener),
      pin: (collection, id) => documents.pin(collection, id),
    },
    outbox: createOutbox({
      session,
      appender,
      claims,
      notices,
      onResync,
      documents,
      replicated: barrier?.replicated,
      clock,
      logger,
    }),
    deadLetters: createDeadLetters(session, replicated),
    events: createEventLog(session, replicated),
    history: createHistory(session),
    retention: createRetention(session, server),
    compaction: createCompaction(session, clock, logger),
    cells: createCells(session, notices, onResync),
    leases,
    counters: createCounters(session, clock),
    jobs: runsJobs ? jobs : { every: () => Promise.resolve() },
    nodes,
    broadcast,
    // Lost connections are made again, however long that takes.
    failed: new Promise(() => undefined),
    async info() {
      const { warnings = [], ...info } = await server.describe();
      return { ...info, warnings: [...warnings, ...(barrier?.warnings ?? [])] };
    },
    async checkWritable() {
      await replicated(() => Promise.all([session.run(CHECK_WRITABLE), documents.checkIntact()]));
    },
    replicated: barrier?.replicated,
    close: () => (closed ??= close()),
  };
  return { ...ports, transfer: createTransfer(session, ports, appender, replicated) };
}
