import { errorMessage } from '../errors.js';
import type { Steps } from './steps.js';
import { UsageMeter } from './usage.js';

/** How long queued work may run in one turn of the event loop. Direct work gets as long again. */
export const SLICE_MS = 10;
/** A job runs this long before the scheduler chooses again. */
const QUANTUM_MS = 2;
/** A job that has begun holds memory, so a tenant's further jobs wait their turn to begin. */
const MAX_STARTED_JOBS = 8;

interface Job {
  /** Runs until `deadline`, and tells whether it has ended. */
  runUntil(deadline: number): boolean;
}

interface TenantQueue {
  readonly tenantId: string;
  /** In rotation. */
  readonly started: Job[];
  readonly unstarted: Set<Job>;
  /** The processor time that it has had, on a scale that all queued tenants share. */
  servedMs: number;
  waitingSince: number;
}

/**
 * Shares the main thread among tenants. Work runs at once while the thread has time to spare.
 * Otherwise it is queued, and runs in slices that go to the tenant that has had the least time.
 */
export class FairScheduler {
  private readonly queues = new Map<string, TenantQueue>();
  /** What the least served tenant had had, when a job was last chosen. */
  private floorMs = 0;
  private directMsLeft = SLICE_MS;
  private isScheduled = false;
  private isRunning = false;

  constructor(
    private readonly usage = new UsageMeter(),
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Returns or throws at once if the work is small. A tenant's jobs may end in any order. */
  run<T>(tenantId: string, steps: Steps<T>): T | Promise<T> {
    let isStarted = false;
    if (!this.isRunning && this.directMsLeft > 0 && !this.queues.has(tenantId)) {
      const startedAt = this.now();
      this.isRunning = isStarted = true;
      try {
        const step = this.advance(steps, startedAt + Math.min(QUANTUM_MS, this.directMsLeft));
        if (step.done) return step.value;
      } finally {
        this.isRunning = false;
        this.charge(tenantId, this.now() - startedAt);
      }
    }
    return new Promise((resolve, reject) => {
      const runUntil = (deadline: number): boolean => {
        try {
          const step = this.advance(steps, deadline);
          if (step.done) resolve(step.value);
          return step.done === true;
        } catch (error) {
          reject(error instanceof Error ? error : new Error(errorMessage(error)));
          return true;
        }
      };
      this.enqueue(tenantId, { runUntil }, isStarted);
    });
  }

  /** Like `run`, for work that is one short step. */
  call<T>(tenantId: string, work: () => T): T | Promise<T> {
    return this.run(tenantId, oneStep(work));
  }

  /** Counts time that was spent for a tenant outside the scheduler. */
  charge(tenantId: string, ms: number): void {
    this.directMsLeft -= ms;
    this.usage.addCpu(tenantId, ms);
    const queue = this.queues.get(tenantId);
    if (queue) queue.servedMs += ms;
    this.schedule();
  }

  private advance<T>(steps: Steps<T>, deadline: number): IteratorResult<void, T> {
    for (;;) {
      const step = steps.next();
      if (step.done || this.now() >= deadline) return step;
    }
  }

  private enqueue(tenantId: string, job: Job, isStarted: boolean): void {
    let queue = this.queues.get(tenantId);
    if (!queue) {
      // A tenant that has not had its first quantum goes ahead of all that have.
      const servedMs = isStarted ? this.floorMs : this.floorMs - QUANTUM_MS;
      queue = { tenantId, started: [], unstarted: new Set(), servedMs, waitingSince: this.now() };
      this.queues.set(tenantId, queue);
    }
    if (queue.started.length < MAX_STARTED_JOBS) queue.started.push(job);
    else queue.unstarted.add(job);
    this.schedule();
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => this.runSlice());
  }

  private runSlice(): void {
    this.isScheduled = false;
    this.directMsLeft = SLICE_MS;
    if (this.queues.size === 0) return;
    const end = this.now() + SLICE_MS;
    this.isRunning = true;
    for (let queue; this.now() < end && (queue = this.leastServed());) this.runQuantum(queue);
    this.isRunning = false;
    if (this.queues.size > 0) this.schedule();
  }

  private leastServed(): TenantQueue | undefined {
    let least: TenantQueue | undefined;
    for (const queue of this.queues.values()) {
      if (!least || queue.servedMs < least.servedMs) least = queue;
    }
    return least;
  }

  private runQuantum(queue: TenantQueue): void {
    const { tenantId, started, unstarted } = queue;
    const startedAt = this.now();
    this.floorMs = Math.max(this.floorMs, queue.servedMs);
    const job = started.shift();
    if (job && !job.runUntil(startedAt + QUANTUM_MS)) started.push(job);
    for (const next of unstarted) {
      if (started.length >= MAX_STARTED_JOBS) break;
      unstarted.delete(next);
      started.push(next);
    }

    const endedAt = this.now();
    this.usage.addWait(tenantId, 'cpu', startedAt - queue.waitingSince);
    this.usage.addCpu(tenantId, endedAt - startedAt);
    queue.servedMs += endedAt - startedAt;
    queue.waitingSince = endedAt;
    if (started.length === 0) this.queues.delete(tenantId);
  }
}

// eslint-disable-next-line require-yield
function* oneStep<T>(work: () => T): Steps<T> {
  return work();
}
