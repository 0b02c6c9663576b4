import { atMost, errorMessage, eventSeenBy, type EdrEvent } from '#core';
import type { Deadline, Outcome, Output, Sink } from '#sinks';
import type { Destination } from '../destination.js';
import { Alarm } from './alarm.js';
import { ConnectionPool, type PoolContext } from './connection-pool.js';
import { ConnectionShare } from './connection-share.js';

const CLOSE_TIMEOUT_MS = 5000;

class RunningAttempt implements Deadline {
  /** Its index among the running attempts, or -1 once it has ended. */
  place = -1;
  waitingFor?: string;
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
  readonly tenantId: string;
  /** Absent if the sink opens none. An attempt, or `prepare`, must `acquire` one first. */
  readonly connections?: ConnectionShare;
  private preparations = 0;
  private readonly output: Output;
  private readonly connectTimeoutMs: number;
  /** Not a `Set`, whose discarded tables would keep ended attempts and their bodies alive. */
  private readonly running: RunningAttempt[] = [];
  /** One timer serves all deadlines, since few attempts ever reach theirs. */
  private readonly alarm: Alarm;
  private onDrained?: () => void;

  constructor(
    { output, policy, tenantId }: Destination,
    private readonly context: PoolContext,
    /** Called when a connection that was denied is worth asking for again. */
    readonly onAvailable: () => void,
  ) {
    this.output = output;
    this.tenantId = tenantId;
    this.alarm = new Alarm(context.clock, () => this.expireOverdue());
    this.connectTimeoutMs = policy.connect_timeout_ms;
    const { connections } = output.traits;
    this.connections =
      connections &&
      new ConnectionShare(ConnectionPool.of(context), connections, this, context.clock);
    this.sink = output.open({
      connectTimeoutMs: this.connectTimeoutMs,
      requestConnection: () => this.connections?.requestExtra() ?? false,
    });
  }

  get inUse(): number {
    return this.running.length + this.preparations;
  }

  suits({ output, policy, tenantId }: Destination): boolean {
    const isSame = output === this.output && tenantId === this.tenantId;
    return isSame && policy.connect_timeout_ms === this.connectTimeoutMs;
  }

  async prepare(): Promise<void> {
    this.preparations++;
    try {
      await this.sink.prepare?.();
    } finally {
      this.preparations--;
    }
  }

  /** Calls `done` exactly once, and never before returning. */
  attempt(
    { policy, accountId }: Destination,
    events: readonly EdrEvent[],
    done: (outcomes: Outcome[]) => void,
  ): void {
    const timeoutMs = this.output.traits.timeoutMs ?? policy.request_timeout_ms;
    const now = this.context.clock.steady();
    const endsAt = now + timeoutMs;
    this.connections?.use(now);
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
    this.connections?.settle(false);
    if (this.running.length > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    this.alarm.clear();
    try {
      await atMost(clock, CLOSE_TIMEOUT_MS, this.sink.close());
    } catch (error) {
      logger.warn({ error: errorMessage(error) }, 'could not close an output');
    }
    this.connections?.release();
  }

  private expireOverdue(): void {
    const now = this.context.clock.steady();
    for (const attempt of [...this.running]) {
      if (attempt.endsAt > now) {
        this.alarm.ringBy(attempt.endsAt);
      } else {
        attempt.expire();
        const cause = attempt.waitingFor ? ` waiting for ${attempt.waitingFor}` : '';
        this.fail(attempt, `timed out after ${attempt.timeoutMs} ms${cause}`);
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
