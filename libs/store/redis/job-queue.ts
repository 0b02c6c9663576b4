import { Queue, Worker } from 'bullmq';
import type { RedisOptions } from 'ioredis';
import { atMost, errorMessage, type Clock, type Logger } from '#core';
import { RECONNECTING } from './link.js';
import type { Session } from './session.js';

const QUEUE = 'jobs';
const LEAVE_NOTHING = { removeOnComplete: true, removeOnFail: true };
/** So that a long job holds up no other. */
const CONCURRENCY = 8;
const CLOSE_MS = 1000;

/** All that the store asks of BullMQ. A job carries nothing but its name. */
export class JobQueue {
  private readonly handlers = new Map<string, () => Promise<void>>();
  private readonly queue: Queue;
  private worker?: Worker;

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
    this.worker = new Worker(QUEUE, async ({ name }) => this.handlers.get(name)?.(), {
      connection: { ...options, ...RECONNECTING, maxRetriesPerRequest: null },
      prefix: this.session.keys.bullPrefix,
      skipVersionCheck: true,
      concurrency: CONCURRENCY,
      runRetryDelay: 500,
    });
    this.worker.on('error', (error) => this.note(error));
  }

  handle(name: string, handler: () => Promise<void>): void {
    this.handlers.set(name, handler);
  }

  /** Adds nothing if a job with this id is waiting. */
  async addAt(name: string, jobId: string, at: number): Promise<void> {
    const delay = Math.max(0, at - this.clock.now());
    await this.session.send(() => this.queue.add(name, {}, { ...LEAVE_NOTHING, jobId, delay }));
  }

  async repeat(name: string, every: number): Promise<void> {
    await this.session.send(() =>
      this.queue.upsertJobScheduler(name, { every }, { name, opts: LEAVE_NOTHING }),
    );
  }

  async close(): Promise<void> {
    const closed = Promise.allSettled([this.worker?.close(true), this.queue.close()]);
    await atMost(this.clock, CLOSE_MS, closed);
  }

  /** An outage is logged once, by the heartbeat. */
  private note(error: unknown): void {
    this.logger.debug({ error: errorMessage(error) }, 'BullMQ reported an error');
  }
}
