import { atMost, errorMessage } from '#core';
import type { Delivery } from '#store';
import type { Destination } from '../destination.js';
import { gateOf, withError, withoutFailures, type Gate } from '../health/health.js';
import type { SharedHealth } from '../health/shared-health.js';
import { Alarm } from './alarm.js';
import { Batcher } from './batcher.js';
import type { LaneContext } from './context.js';
import { Feed } from './feed.js';
import { Judge } from './judge.js';
import { Ledger } from './ledger.js';
import { Outlet } from './outlet.js';
import { Pacer } from './pacer.js';
import type { Traffic } from './traffic.js';
import { Turn } from './turn.js';

/** After this long without an attempt, a lane gives up its connections and its lease. */
const REST_AFTER_MS = 60_000;
const LAST_WRITE_TIMEOUT_MS = 5000;

export function isOrdered({ policy, output }: Destination): boolean {
  return policy.ordered || output.traits.ordered === true;
}

/**
 * One destination's work on this node. Whatever happens (new work, a result, a timer, a change)
 * ends in `advance`, which looks at the present state and does what is due.
 */
export class Lane {
  private readonly ledger: Ledger;
  private readonly feed: Feed;
  private readonly judge: Judge;
  private readonly turn: Turn;
  private readonly alarm: Alarm;
  private readonly pacer = new Pacer();
  private readonly batcher = new Batcher();
  private outlet?: Outlet;
  private outletsClosed = Promise.resolve();
  private pace: Gate['pace'] = 'full';
  private inFlight = 0;
  /** Attempts allowed in flight. It starts again from one after trouble, and grows with success. */
  private window = Infinity;
  private lastActiveAt = 0;
  private expiryCheckedFor = 0;
  private wakes = 0;
  private stopped = false;
  private onDrained?: () => void;

  constructor(
    private destination: Destination,
    private readonly health: SharedHealth,
    private readonly context: LaneContext,
    private readonly traffic: Traffic,
  ) {
    const { advance } = this;
    this.ledger = new Ledger(destination.key, context, traffic, advance);
    this.feed = new Feed(destination.key, context, this.ledger, advance);
    this.judge = new Judge(health, this.ledger);
    this.turn = new Turn(destination.key, context);
    this.alarm = new Alarm(context.clock, advance);
  }

  wake(): void {
    this.wakes++;
    this.feed.expectWork();
    this.advance();
  }

  update(destination: Destination): void {
    this.destination = destination;
    if (this.outlet && !this.outlet.suits(destination)) this.closeOutlet();
    this.feed.rewind();
    this.wake();
  }

  reopen(): void {
    this.outlet?.sink.reopen?.();
  }

  /** Sets the output up ahead of the first event. What is wrong shows in the status. */
  async prepare(): Promise<void> {
    const { clock } = this.context;
    const { output } = this.destination;
    if (!this.runsHere) return;
    try {
      if (output.traits.ordered && !this.turn.isHeld && (await this.turn.ask()) !== 'held') return;
      if (this.stopped) return;
      this.lastActiveAt = clock.now();
      await this.openOutlet().sink.prepare?.();
    } catch (error) {
      if (output !== this.destination.output) return;
      const at = clock.now();
      this.health.apply((health) => withError(health, errorMessage(error), at));
    } finally {
      this.advance();
    }
  }

  /** Finishes the attempts in flight, and gives back what was only claimed. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.alarm.clear();
    const feedClosed = this.feed.close();
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    const written = feedClosed.then(() => this.ledger.flush());
    await atMost(this.context.clock, LAST_WRITE_TIMEOUT_MS, written);
    this.closeOutlet();
    await Promise.all([this.ledger.abandon(), this.outletsClosed]);
    await this.turn.giveUp();
  }

  private readonly advance = (): void => {
    if (this.stopped) return;
    const now = this.context.clock.now();
    const gate = gateOf(this.health.current, this.destination.policy);
    if (gate.pace !== this.pace) {
      this.pace = gate.pace;
      this.window = 1;
      this.feed.rewind();
      this.feed.expectWork();
    }

    if (this.runsHere && gate.from <= now && this.hasTurn(now)) {
      this.send(now);
    } else {
      if (this.feed.size > 0) this.feed.rewind();
      if (this.runsHere && gate.from > now) this.alarm.ringBy(gate.from);
    }

    const holdsClaims = this.feed.size > 0 || this.feed.isClaiming || this.ledger.unwritten > 0;
    if (this.inFlight === 0 && !holdsClaims) this.tidy(now);
  };

  private get runsHere(): boolean {
    const { enabled, output } = this.destination;
    return enabled && (output.traits.node ?? this.context.node) === this.context.node;
  }

  /** Order, rates, pauses and probes hold across nodes because one at a time runs such a lane. */
  private get isShared(): boolean {
    const isPaced = this.destination.policy.rate_limit_per_s !== undefined;
    return this.pace === 'full' && !isPaced && !isOrdered(this.destination);
  }

  private hasTurn(now: number): boolean {
    const { turn, feed } = this;
    if (this.isShared || turn.isHeld) return true;
    if (feed.isExhausted || turn.isChanging) return false;
    if (now < turn.nextAskAt) {
      this.alarm.ringBy(turn.nextAskAt);
      return false;
    }
    const { wakes } = this;
    void turn.ask().then((answer) => {
      if (answer === 'idle' && wakes === this.wakes) feed.expectWork(false);
      this.advance();
    });
    return false;
  }

  private send(now: number): void {
    const { policy, output } = this.destination;
    const { maxBatch, batchWaitMs, maxConcurrency = Infinity } = output.traits;
    const ordered = isOrdered(this.destination);
    const isFullPace = this.pace === 'full';
    const slots =
      ordered || !isFullPace ? 1 : Math.min(policy.concurrency, maxConcurrency, this.window);
    // A sink that does not keep order by itself could deliver past a failure within a batch.
    const keepsOrder = output.traits.ordered === true || batchWaitMs !== undefined;
    const batchSize = isFullPace && (!ordered || keepsOrder) ? maxBatch : 1;
    const rate = policy.rate_limit_per_s;

    while (this.inFlight < slots && this.feed.size > 0) {
      const batch =
        batchWaitMs === undefined ? undefined : this.batcher.next(this.feed.waiting, batchSize);
      const gatheredAt = batch?.isOpen ? this.batcher.dueAt(batchWaitMs ?? 0, now) : 0;
      const dueAt = Math.max(gatheredAt, this.pacer.nextAt(rate));
      if (now < dueAt) this.alarm.ringBy(Math.ceil(dueAt));
      if (now < dueAt || !this.traffic.mayStart(this.advance)) break;
      this.pacer.sent(rate, now);
      this.batcher.sent();
      this.attempt(batch ? this.feed.takeThese(batch.members) : this.feed.take(batchSize), now);
    }
    this.feed.refill({
      capacity: Math.min(slots, Math.ceil(rate ?? Infinity)) * batchSize,
      least: batchWaitMs === undefined ? 0 : batchSize,
      prefetch: isFullPace,
      hungry: this.inFlight < slots,
      ordered,
      probe: this.pace === 'probe',
    });
  }

  private attempt(deliveries: Delivery[], startedAt: number): void {
    const { destination } = this;
    const { policy } = destination;
    const isProbe = this.pace === 'probe';
    const ordered = isOrdered(destination);
    const isOneRequest = destination.output.traits.batchWaitMs !== undefined;
    const events = deliveries.map(({ event }) => event);

    this.inFlight++;
    this.openOutlet().attempt(destination, events, (outcomes) => {
      const endedAt = (this.lastActiveAt = this.context.clock.now());
      const attempt = {
        deliveries,
        outcomes,
        policy,
        ordered,
        isOneRequest,
        startedAt,
        endedAt,
        isProbe,
      };
      const verdict = this.judge.judge(attempt);
      const { succeeded, failed } = verdict;
      this.context.meter?.attempted(destination, attempt, verdict);
      this.feed.done(deliveries);
      if (succeeded) this.window++;
      if (isProbe || (failed && ordered)) {
        this.feed.rewind();
        this.feed.expectWork();
      }
      if (--this.inFlight === 0) this.onDrained?.();
      this.advance();
    });
  }

  /** What a lane with nothing in hand does: rest, and forget old failures. */
  private tidy(now: number): void {
    const pacedUntil = this.pacer.nextAt(this.destination.policy.rate_limit_per_s);
    const restAt = Math.max(this.lastActiveAt, pacedUntil) + REST_AFTER_MS;
    if (now >= restAt) this.closeOutlet();
    else if (this.outlet || this.turn.isHeld) this.alarm.ringBy(restAt);
    if (this.turn.isHeld && (now >= restAt || this.isShared || !this.runsHere)) {
      void this.turn.giveUp().then(() => {
        if (this.turn.isHeld) this.alarm.ringBy(now + REST_AFTER_MS);
        else this.advance();
      });
    }

    const { failureCount, disabled, lastFailureAt } = this.health.current;
    if (failureCount === 0 || disabled || this.expiryCheckedFor === lastFailureAt) return;
    const expiresAt = lastFailureAt + this.destination.policy.attempt_failure_expiry_ms;
    if (now < expiresAt) this.alarm.ringBy(expiresAt);
    else void this.forgetFailures(lastFailureAt);
  }

  private async forgetFailures(lastFailureAt: number): Promise<void> {
    this.expiryCheckedFor = lastFailureAt;
    const counts = await this.context.store.outbox.counts(this.destination.key).catch(() => null);
    if (counts?.pending !== 0) return;
    this.health.apply((health) =>
      health.lastFailureAt === lastFailureAt ? withoutFailures(health) : health,
    );
    this.advance();
  }

  private openOutlet(): Outlet {
    return (this.outlet ??= new Outlet(this.destination, this.context));
  }

  private closeOutlet(): void {
    if (this.outlet)
      this.outletsClosed = Promise.all([this.outletsClosed, this.outlet.close()]).then(
        () => undefined,
      );
    this.outlet = undefined;
  }
}
