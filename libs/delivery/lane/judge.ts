import { sortableId } from '#core';
import type { Failed, Outcome } from '#sinks';
import type { Delivery, Progress } from '#store';
import { encodeAttempt } from '../attempts.js';
import { afterFailure, afterSuccess, counts, withError, type Failure } from '../health/health.js';
import type { SharedHealth } from '../health/shared-health.js';
import type { Ledger } from './ledger.js';
import type { EndedAttempt, Verdict } from './verdict.js';

const MAX_JITTER = 0.2;
const REJECTS_CONTENT = new Set([400, 413, 422]);
const NO_OUTCOME: Failed = { result: 'failed', reason: 'the output reported no outcome' };

/** What a failure means for one delivery. `tries` were used up before it. */
interface Setback {
  tries: number;
  counted: boolean;
  stretch: number;
  batch?: string;
}

/** Turns the outcomes of an attempt into health, settlements and history. */
export class Judge {
  /** Kept here because a healthy lane's successes are not written to its shared health. */
  private lastSuccessAt = 0;

  constructor(
    private readonly health: SharedHealth,
    private readonly ledger: Ledger,
  ) {}

  judge(attempt: EndedAttempt): Verdict {
    const { deliveries, outcomes, policy, ordered, isOneRequest } = attempt;
    const failures: [Delivery, Failed][] = [];
    let succeeded = false;
    let rejections = 0;
    let exhausted = 0;
    let shortage: string | undefined;

    deliveries.forEach((delivery, index) => {
      const { id, progress } = delivery;
      const outcome = outcomes[index] ?? NO_OUTCOME;
      if (outcome.result === 'delivered') {
        succeeded = true;
        if (outcome.unrouted) this.ledger.countUnrouted();
        if (policy.log_successful_attempts) this.record(attempt, delivery, outcome, 0);
        this.ledger.settle({ as: 'delivered', id });
      } else if (outcome.result === 'rejected') {
        rejections++;
        this.record(attempt, delivery, outcome, 0);
        const last = { ...progress, tries: progress.tries + 1, lastError: outcome.reason };
        this.ledger.settle({ as: 'dead', id, progress: last });
        if (outcome.isOversize) this.noteError(outcome.reason, attempt.endedAt);
      } else if (outcome.isLocal) {
        shortage = outcome.reason;
        this.ledger.settle({ as: 'released', id });
      } else if (ordered && !isOneRequest && failures.length > 0) {
        // Those behind a failing delivery wait for it, and use up no attempts of their own.
        this.ledger.settle({ as: 'released', id });
      } else {
        failures.push([delivery, outcome]);
      }
    });

    if (succeeded) this.noteSuccess(attempt.endedAt);
    const [first] = failures;
    const isSplit = first !== undefined && mustSplit(attempt, failures);
    if (isSplit) {
      this.split(attempt, failures);
    } else if (first) {
      // One member stands for the attempt, so that a single large batch can still disable.
      const witness = ordered
        ? first
        : failures.find(([{ progress }]) => !succeeded && this.mayCount(progress));
      const isCounted = this.noteFailure(attempt, first[1], witness !== undefined);
      const stretch = 1 + Math.random() * MAX_JITTER;
      const batch = isOneRequest ? sortableId(attempt.time) : undefined;
      const mostTries = Math.max(...failures.map(([{ progress }]) => progress.tries));
      for (const failure of failures) {
        const counted = isCounted && (isOneRequest || failure === witness);
        const tries = isOneRequest ? mostTries : failure[0].progress.tries;
        const fate = this.retryOrGiveUp(attempt, ...failure, { tries, counted, stretch, batch });
        if (fate === 'dead') exhausted++;
      }
    }
    return {
      succeeded,
      failed: first !== undefined,
      shortage,
      failures: isSplit ? 0 : failures.length,
      rejections,
      deaths: rejections + exhausted,
    };
  }

  /**
   * The halves go through the store, so each keeps its members, and with them its id, across
   * retries and crashes. Neither health nor retries are charged until a member fails alone.
   */
  private split(attempt: EndedAttempt, failures: readonly [Delivery, Failed][]): void {
    const middle = Math.ceil(failures.length / 2);
    for (const half of [failures.slice(0, middle), failures.slice(middle)]) {
      const batch = sortableId(attempt.time);
      for (const [{ id, progress: before }, { reason }] of half) {
        const progress = { ...before, batch, lastError: reason };
        this.ledger.settle({ as: 'retry', id, progress, dueAt: attempt.endedAt });
      }
    }
    // An entry for each member at each split would push real failures out of the history.
    for (const [delivery, outcome] of failures.slice(0, 1)) {
      const reason = `${outcome.reason}; the batch of ${failures.length} events was split`;
      const left = attempt.policy.retry_schedule_ms.length - delivery.progress.tries + 1;
      this.record(attempt, delivery, { ...outcome, reason }, Math.max(1, left));
    }
  }

  /** A delivery that keeps failing while others succeed says nothing about the destination. */
  private mayCount({ counted, firstFailedAt }: Progress): boolean {
    const lastSuccessAt = Math.max(this.lastSuccessAt, this.health.current.lastSuccessAt);
    return !counted && (firstFailedAt === undefined || lastSuccessAt < firstFailedAt);
  }

  private noteError(message: string, at: number): void {
    this.health.apply((health) => withError(health, message, at));
  }

  private noteSuccess(at: number): void {
    this.lastSuccessAt = at;
    const { failureCount, disabled } = this.health.current;
    if (failureCount > 0 || disabled) this.health.apply((health) => afterSuccess(health, at));
  }

  private noteFailure(attempt: EndedAttempt, outcome: Failed, blamesDestination: boolean): boolean {
    const { startedAt, endedAt: at, isProbe, policy } = attempt;
    const { reason, retryAfterMs, gone } = outcome;
    const failure: Failure = {
      startedAt,
      at,
      isProbe,
      reason,
      retryAfterMs,
      gone,
      blamesDestination,
    };
    const counted = counts(this.health.current, failure);
    this.health.apply((health) => afterFailure(health, failure, policy));
    return counted;
  }

  private retryOrGiveUp(
    attempt: EndedAttempt,
    delivery: Delivery,
    outcome: Failed,
    { tries, counted, stretch, batch }: Setback,
  ): 'retry' | 'dead' {
    const { endedAt, isProbe, policy } = attempt;
    const { id, progress: before } = delivery;
    const waits = policy.retry_schedule_ms;
    // An ordered lane probes with its head alone, so one that is always rejected would never leave.
    const usesTry = !isProbe || (attempt.ordered && REJECTS_CONTENT.has(outcome.statusCode ?? 0));
    const progress: Progress = {
      ...before,
      tries: tries + (usesTry ? 1 : 0),
      batch,
      firstFailedAt: before.firstFailedAt ?? endedAt,
      counted: before.counted || counted,
      lastError: outcome.reason,
    };
    this.record(attempt, delivery, outcome, Math.max(0, waits.length - progress.tries + 1));

    const wait = isProbe ? 0 : (waits[tries] ?? 0);
    if (usesTry && tries >= waits.length) {
      this.ledger.settle({ as: 'dead', id, progress });
      return 'dead';
    }
    this.ledger.settle({ as: 'retry', id, progress, dueAt: endedAt + Math.round(wait * stretch) });
    return 'retry';
  }

  private record(attempt: EndedAttempt, delivery: Delivery, outcome: Outcome, left: number): void {
    const tries = { made: delivery.progress.tries + 1, left };
    this.ledger.record(encodeAttempt(delivery.event, outcome, attempt, tries));
  }
}

function mustSplit(
  { policy, isProbe }: EndedAttempt,
  failures: readonly [Delivery, Failed][],
): boolean {
  const split = failures.length > 1 ? failures[0]?.[1].split : undefined;
  if (split !== 'after_retries') return split === 'now';
  const retries = policy.retry_schedule_ms.length;
  return !isProbe && failures.some(([{ progress }]) => progress.tries >= retries);
}
