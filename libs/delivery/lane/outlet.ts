import { atMost, errorMessage, eventSeenBy, type Clock, type EdrEvent, type Logger } from '#core';
import type { Deadline, Outcome, Output, Sink } from '#sinks';
import type { Destination } from '../destination.js';
import { Alarm } from './alarm.js';

const CLOSE_TIMEOUT_MS = 5000;

class RunningAttempt implements Deadline {
  /** Its index among the running attempts, or -1 once it has ended. */
  place = -1;
  private expired = false;
  private abandon?: () => void;

  constructor(
    readonly size: number,
    readonly timeoutMs: number,
    readonly endsAt: number,
    readonly done: (outcomes: Outcome[]) => void,
  ) {}

  onExpiry(abandon: () => void): void {
    if (this.expired) abandon();
    else this.abandon = abandon;
  }

  expire(): void {
    this.expired = true;
    this.abandon?.();
  }
}

/** An open sink, with a deadline on every attempt. It closes once its last attempt has ended. */
export class Outlet {
  readonly sink: Sink;
  private readonly output: Output;
  private readonly connectTimeoutMs: number;
  /** Not a `Set`, whose discarded tables would keep ended attempts and their bodies alive. */
  private readonly running: RunningAttempt[] = [];
  /** One timer serves all deadlines, since few attempts ever reach theirs. */
  private readonly alarm: Alarm;
  private onDrained?: () => void;

  constructor(
    { output, policy }: Destination,
    private readonly context: { clock: Clock; logger: Logger },
  ) {
    this.output = output;
    this.alarm = new Alarm(context.clock, () => this.expireOverdue());
    this.connectTimeoutMs = policy.connect_timeout_ms;
    this.sink = output.open({ connectTimeoutMs: this.connectTimeoutMs });
  }

  suits({ output, policy }: Destination): boolean {
    return output === this.output && policy.connect_timeout_ms === this.connectTimeoutMs;
  }

  /** Calls `done` exactly once, and never before returning. */
  attempt(
    { policy, accountId }: Destination,
    events: readonly EdrEvent[],
    done: (outcomes: Outcome[]) => void,
  ): void {
    const timeoutMs = this.output.traits.timeoutMs ?? policy.request_timeout_ms;
    const endsAt = this.context.clock.now() + timeoutMs;
    const attempt = new RunningAttempt(events.length, timeoutMs, endsAt, done);
    attempt.place = this.running.push(attempt) - 1;
    this.alarm.ringBy(endsAt);

    const visible = events.map((event) => eventSeenBy(event, accountId));
    let sending: Promise<Outcome[]>;
    try {
      sending = this.sink.send(visible, attempt);
    } catch (error) {
      sending = Promise.reject(new Error(errorMessage(error)));
    }
    // A sink should neither throw nor reject, but a bug in one must not strand deliveries.
    sending.then(
      (outcomes) => this.end(attempt, outcomes),
      (error: unknown) => this.fail(attempt, errorMessage(error)),
    );
  }

  async close(): Promise<void> {
    const { clock, logger } = this.context;
    if (this.running.length > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    this.alarm.clear();
    try {
      await atMost(clock, CLOSE_TIMEOUT_MS, this.sink.close());
    } catch (error) {
      logger.warn({ error: errorMessage(error) }, 'could not close an output');
    }
  }

  private expireOverdue(): void {
    const now = this.context.clock.now();
    for (const attempt of [...this.running]) {
      if (attempt.endsAt > now) {
        this.alarm.ringBy(attempt.endsAt);
      } else {
        attempt.expire();
        this.fail(attempt, `timed out after ${attempt.timeoutMs} ms`);
      }
    }
  }

  private fail(attempt: RunningAttempt, reason: string): void {
    this.end(
      attempt,
      Array.from({ length: attempt.size }, () => ({ result: 'failed', reason })),
    );
  }

  private end(attempt: RunningAttempt, outcomes: Outcome[]): void {
    if (attempt.place === -1) return;
    const last = this.running.pop();
    if (last && last !== attempt) this.running[(last.place = attempt.place)] = last;
    attempt.place = -1;
    if (this.running.length === 0) this.onDrained?.();
    attempt.done(outcomes);
  }
}
