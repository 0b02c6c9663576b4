import { atMost, errorMessage, eventSeenBy, type Clock, type EdrEvent, type Logger } from '#core';
import type { Deadline, Outcome, Output, Sink } from '#sinks';
import type { Destination } from '../destination.js';

const CLOSE_TIMEOUT_MS = 5000;

class AttemptDeadline implements Deadline {
  private expired = false;
  private abandon?: () => void;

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
  private inFlight = 0;
  private onDrained?: () => void;

  constructor(
    { output, policy }: Destination,
    private readonly context: { clock: Clock; logger: Logger },
  ) {
    this.output = output;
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
    const deadline = new AttemptDeadline();
    let ended = false;

    const end = (outcomes: Outcome[]): void => {
      if (ended) return;
      ended = true;
      cancelTimer();
      if (--this.inFlight === 0) this.onDrained?.();
      done(outcomes);
    };
    const fail = (reason: string): void => end(events.map(() => ({ result: 'failed', reason })));
    const cancelTimer = this.context.clock.after(timeoutMs, () => {
      deadline.expire();
      fail(`timed out after ${timeoutMs} ms`);
    });

    this.inFlight++;
    const visible = events.map((event) => eventSeenBy(event, accountId));
    let sending: Promise<Outcome[]>;
    try {
      sending = this.sink.send(visible, deadline);
    } catch (error) {
      sending = Promise.reject(new Error(errorMessage(error)));
    }
    // A sink should neither throw nor reject, but a bug in one must not strand deliveries.
    sending.then(end, (error: unknown) => fail(errorMessage(error)));
  }

  async close(): Promise<void> {
    const { clock, logger } = this.context;
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    try {
      await atMost(clock, CLOSE_TIMEOUT_MS, this.sink.close());
    } catch (error) {
      logger.warn({ error: errorMessage(error) }, 'could not close an output');
    }
  }
}
