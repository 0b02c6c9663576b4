import { Unavailable, errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { Jobs, Leases } from '../ports/coordination.js';
import type { JobQueue } from './job-queue.js';
import { BEGIN_RUN } from './lua/nodes.js';
import type { Session } from './session.js';

const OVERDUE_MS = 2000;

/**
 * BullMQ's schedulers start the runs, and a lease keeps them from overlapping. BullMQ stands
 * still in a full Redis, just when retention is needed most, so each node also watches for a job
 * that is overdue and runs it directly.
 */
export class RedisJobs implements Jobs {
  private readonly running = new Set<string>();
  private readonly watches = new Map<string, Cancel>();
  private stopped = false;

  constructor(
    private readonly session: Session,
    private readonly queue: JobQueue,
    private readonly leases: Leases,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  async every(name: string, intervalMs: number, job: () => Promise<void>): Promise<void> {
    const jobName = `every-${name}`;
    const schedule = (): Promise<void> =>
      this.queue.repeat(jobName, intervalMs).catch((error: unknown) => this.report(name, error));
    const watch = (): void => {
      if (this.stopped) return;
      const check = async (): Promise<void> => {
        if (await this.run(name, job, intervalMs + OVERDUE_MS)) await schedule();
        watch();
      };
      this.watches.set(
        name,
        this.clock.after(Math.max(intervalMs, OVERDUE_MS), () => void check()),
      );
    };
    this.queue.handle(jobName, async () => void (await this.run(name, job, 0)));
    watch();
    await schedule();
  }

  stop(): void {
    this.stopped = true;
    for (const cancel of this.watches.values()) cancel();
  }

  /** Answers whether the job was started, which it is only if no run began within `quietMs`. */
  private async run(name: string, job: () => Promise<void>, quietMs: number): Promise<boolean> {
    if (this.stopped || !(await this.begin(name, quietMs)) || this.running.has(name)) return false;
    const lease = `job/${name}`;
    this.running.add(name);
    try {
      if (!(await this.leases.acquire(lease))) return false;
      try {
        await job();
      } finally {
        await this.leases.release(lease);
      }
    } catch (error) {
      this.report(name, error);
    } finally {
      this.running.delete(name);
    }
    return true;
  }

  private async begin(name: string, quietMs: number): Promise<boolean> {
    try {
      return (await this.session.run(BEGIN_RUN, [name, quietMs])) === 1;
    } catch (error) {
      this.report(name, error);
      return false;
    }
  }

  private report(job: string, error: unknown): void {
    const level = this.stopped || error instanceof Unavailable ? 'debug' : 'warn';
    this.logger[level]({ job, error: errorMessage(error) }, 'job failed');
  }
}
