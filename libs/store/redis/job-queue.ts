import { Queue, Worker } from 'bullmq';
import type { Redis, RedisOptions } from 'ioredis';
import { atMost, errorMessage, type Cancel, type Clock, type Logger } from '#core';
import { createClient, isReplyError } from './client.js';
import { OLDEST_REDIS } from './server-info.js';
import type { Session } from './session.js';

const QUEUE = 'jobs';
const LEAVE_NOTHING = { removeOnComplete: true, removeOnFail: true };
/** So that a long job holds up no other. */
const CONCURRENCY = 8;
const CLOSE_MS = 1000;
const REST_MS = 1000;

/** All that the store asks of BullMQ. A job carries nothing but its name. */
export class JobQueue {
  private readonly handlers = new Map<string, () => Promise<void>>();
  private readonly queue: Queue;
  private readonly clients: Redis[] = [];
  private worker?: Worker;
  private cancelRest?: Cancel;
  private closed = false;

  constructor(
    private readonly session: Session,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {
    this.queue = new Queue(QUEUE, {
      connection: session.link.client,
      prefix: session.keys.bullPrefix,
      skipVersionCheck: true,
      streams: { events: { maxLen: 100 } },
    });
    this.queue.on('error', (error) => this.note(error));
  }

  startWorker(options: RedisOptions): void {
    const worker = new Worker(QUEUE, async ({ name }) => this.handlers.get(name)?.(), {
      connection: this.connect({ ...options, maxRetriesPerRequest: null }),
      prefix: this.session.keys.bullPrefix,
      concurrency: CONCURRENCY,
      runRetryDelay: 500,
    });
    worker.on('error', (error) => {
      this.note(error);
      if (isReplyError(error)) this.rest(worker);
    });
    this.worker = worker;
  }

  handle(name: string, handler: () => Promise<void>): void {
    this.handlers.set(name, handler);
  }

  /** Adds nothing if a job with this id is waiting. */
  async addAt(name: string, jobId: string, at: number): Promise<void> {
    const delay = Math.max(0, at - this.clock.steady());
    await this.session.send(() => this.queue.add(name, {}, { ...LEAVE_NOTHING, jobId, delay }));
  }

  async repeat(name: string, every: number): Promise<void> {
    await this.session.send(() =>
      this.queue.upsertJobScheduler(name, { every }, { name, opts: LEAVE_NOTHING }),
    );
  }

  async close(): Promise<void> {
    this.closed = true;
    this.cancelRest?.();
    const closed = Promise.allSettled([this.worker?.close(true), this.queue.close()]);
    await atMost(this.clock, CLOSE_MS, closed);
    for (const client of this.clients) client.disconnect();
  }

  /** A worker that is closed during an outage would dial again, and keep the process alive. */
  private connect(options: RedisOptions): Redis {
    const client = createClient(options);
    const dial = client.connect.bind(client);
    client.connect = () =>
      this.closed ? Promise.reject(new Error('the store is closed')) : dial();
    // BullMQ would name the copy, which needs CLIENT.
    client.duplicate = () => this.connect(options);
    // It reads the version from INFO, and without one rounds every wait up to whole seconds.
    client.info = () => Promise.resolve(`redis_version:${OLDEST_REDIS}.0.0`);
    client.on('error', (error) => this.note(error));
    this.clients.push(client);
    return client;
  }

  /** A worker asks again without any pause when Redis refuses it, as a full one does. */
  private rest(worker: Worker): void {
    if (this.cancelRest || this.closed) return;
    worker.pause(true).catch((error: unknown) => this.note(error));
    this.cancelRest = this.clock.after(REST_MS, () => {
      this.cancelRest = undefined;
      worker.resume().catch((error: unknown) => this.note(error));
    });
  }

  /** An outage is logged once, by the heartbeat. */
  private note(error: unknown): void {
    this.logger.debug({ error: errorMessage(error) }, 'BullMQ reported an error');
  }
}
