import { errorMessage } from '../errors.js';
import type { Steps } from './steps.js';
import { UsageMeter } from './usage.js';

/** How long queued work may run in one turn of the event loop. Direct work gets as long again. */
export const SLICE_MS = 10;
/** A job runs this long before the scheduler chooses again. */
const QUANTUM_MS = 2;
/** How long slices may be put off while connections are being accepted. */
const ACCEPT_MS = 30;
/** What a turn of the event loop may spend on input and output before the pace is lowered. */
const CALLBACKS_MS = 10;
const LEAST_PACE = 1 / 8;
/** A tenant is light while it has had no more than this share of the thread, and this much beyond. */
const LIGHT_SHARE = 0.1;
const LIGHT_MS = 20;
const MOST_REMEMBERED_MS = 40;
const FORGET_INTERVAL_MS = 100;
/** A job that is under way holds memory, so a tenant's further jobs wait for a place. */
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
  /** By tenant: the time that it has had beyond `LIGHT_SHARE`. */
  private readonly recentMs = new Map<string, number>();
  private forgottenAt = 0;
  private hasAccepted = false;
  private acceptingUntil?: number;
  private scheduledAt = 0;
  private currentPace = 1;
  private readonly turnListeners: (() => void)[] = [];

  constructor(
    private readonly usage = new UsageMeter(),
    private readonly now: () => number = () => performance.now(),
  ) {}

  /**
   * The part of its usual work that a turn should start, up to 1. What is started comes back as
   * callbacks that cannot be sliced, so less is started while those keep other tenants waiting.
   */
  get pace(): number {
    return this.currentPace;
  }

  /** Returns or throws at once if the work is small. A tenant's jobs may end in any order. */
  run<T>(tenantId: string, steps: Steps<T>): T | Promise<T> {
    let isStarted = false;
    if (!this.isRunning && this.mayRunDirectly(tenantId)) {
      const startedAt = this.now();
      this.isRunning = isStarted = true;
      try {
        const step = this.advance(steps, startedAt + QUANTUM_MS);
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
    this.count(tenantId, ms);
    const queue = this.queues.get(tenantId);
    // Slices are scarce on a busy node, so a light tenant would wait long to make up for this.
    if (queue && !this.isLight(tenantId)) queue.servedMs += Math.min(ms, SLICE_MS);
    this.schedule();
  }

  /** Like `setImmediate`, for work that shares the thread by rules of its own. */
  onNextTurn(listener: () => void): void {
    this.turnListeners.push(listener);
    this.schedule();
  }

  /**
   * Call it for each incoming connection. Node accepts only a few in a turn of the event loop, so
   * while more may be waiting, turns go by without a slice.
   */
  noteAccept(): void {
    this.hasAccepted = true;
    this.schedule();
  }

  /** A light tenant is not sent to the queue by others' work, since each visit costs it a turn. */
  private mayRunDirectly(tenantId: string): boolean {
    return this.isLight(tenantId) || (this.directMsLeft > 0 && !this.queues.has(tenantId));
  }

  private isLight(tenantId: string): boolean {
    return (this.recentMs.get(tenantId) ?? 0) < LIGHT_MS;
  }

  private count(tenantId: string, ms: number): void {
    this.usage.addCpu(tenantId, ms);
    this.recentMs.set(tenantId, (this.recentMs.get(tenantId) ?? 0) + Math.min(ms, SLICE_MS));
  }

  private forgetSome(now: number): void {
    if (now - this.forgottenAt < FORGET_INTERVAL_MS) return;
    const forgottenMs = (now - this.forgottenAt) * LIGHT_SHARE;
    this.forgottenAt = now;
    for (const [tenantId, ms] of this.recentMs) {
      if (ms <= forgottenMs) this.recentMs.delete(tenantId);
      else this.recentMs.set(tenantId, Math.min(ms - forgottenMs, MOST_REMEMBERED_MS));
    }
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
    this.scheduledAt = this.now();
    setImmediate(() => this.runSlice());
  }

  private runSlice(): void {
    const now = this.now();
    const isAccepting = this.hasAccepted && now < (this.acceptingUntil ??= now + ACCEPT_MS);
    this.isScheduled = this.hasAccepted = false;
    this.adjustPace(now - this.scheduledAt);
    if (isAccepting) return this.schedule();

    this.acceptingUntil = undefined;
    this.directMsLeft = SLICE_MS * this.pace;
    this.forgetSome(now);
    for (const listener of this.turnListeners.splice(0)) listener();
    const end = this.now() + SLICE_MS * Math.max(this.pace, 1 / 2);
    this.isRunning = true;
    for (let queue; this.now() < end && (queue = this.leastServed());) this.runQuantum(queue);
    this.isRunning = false;
    if (this.queues.size > 0) this.schedule();
    this.scheduledAt = this.now();
  }

  private adjustPace(callbacksMs: number): void {
    const isBehind = callbacksMs > CALLBACKS_MS && this.recentMs.size > 1;
    const pace = isBehind ? this.pace / 2 : this.pace + LEAST_PACE;
    this.currentPace = Math.max(LEAST_PACE, Math.min(1, pace));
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
    this.count(tenantId, endedAt - startedAt);
    // More than this is a pause of the process, which is not the tenant's doing.
    queue.servedMs += Math.min(endedAt - startedAt, SLICE_MS);
    queue.waitingSince = endedAt;
    if (started.length === 0) this.queues.delete(tenantId);
  }
}

// eslint-disable-next-line require-yield
function* oneStep<T>(work: () => T): Steps<T> {
  return work();
}
