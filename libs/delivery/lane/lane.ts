import { atMost, errorMessage } from '#core';
import { isLocalShortage, type Records } from '#sinks';
import type { Destination } from '../destination.js';
import { gateOf, withError, type Gate } from '../health/health.js';
import type { SharedHealth } from '../health/shared-health.js';
import { Alarm } from './alarm.js';
import { Batcher, bytesOf, withinBatchBytes } from './batcher.js';
import { ConnectionPool } from './connection-pool.js';
import type { LaneContext, LaneOwner } from './context.js';
import { FailureExpiry } from './failure-expiry.js';
import { Feed, type HeldDelivery } from './feed.js';
import { Judge } from './judge.js';
import { Ledger } from './ledger.js';
import { Outlet } from './outlet.js';
import { Pacer } from './pacer.js';
import { RecordBuilder } from './record-builder.js';
import { startCost, type Traffic } from './traffic.js';
import { Turn } from './turn.js';

/** After this long without an attempt, a lane gives up its connections and its lease. */
const REST_AFTER_MS = 60_000;
const LAST_WRITE_TIMEOUT_MS = 5000;
/** The pause after this node had no descriptor or memory for an attempt. */
const SHORTAGE_PAUSE_MS = 250;

export function isOrdered({ policy, output }: Destination): boolean {
  return policy.ordered || output.traits.ordered === true;
}

/** Whether a claim could find work after this change that it could not find before. */
export function mayFindWork(before: Destination, after: Destination): boolean {
  const isSame = before.output === after.output && before.enabled === after.enabled;
  return !isSame || isOrdered(before) !== isOrdered(after);
}

/**
 * One destination's work on this node. Whatever happens (new work, a result, a timer, a change)
 * ends in `advance`, which looks at the present state and does what is due.
 */
export class Lane {
  private readonly owner: LaneOwner;
  private readonly records: RecordBuilder;
  private readonly ledger: Ledger;
  private readonly feed: Feed;
  private readonly judge: Judge;
  private readonly failureExpiry: FailureExpiry;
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
  private wakes = 0;
  private pausedUntil = 0;
  /** Calls of `prepare` that wait for a connection, or for their turn to open it. */
  private readonly preparers: (() => void)[] = [];
  private stopped = false;
  private onDrained?: () => void;

  constructor(
    private destination: Destination,
    private readonly health: SharedHealth,
    private readonly context: LaneContext,
    private readonly traffic: Traffic,
  ) {
    const { advance } = this;
    const owner = (this.owner = { key: destination.key, tenantId: destination.tenantId });
    this.ledger = new Ledger(owner, context, traffic, advance);
    this.feed = new Feed(owner, context, this.ledger, advance);
    this.records = new RecordBuilder(owner, context, advance);
    this.judge = new Judge(health, this.ledger);
    this.failureExpiry = new FailureExpiry(owner, context, health, advance);
    this.turn = new Turn(owner, context);
    this.alarm = new Alarm(context.clock, advance);
  }

  wake(): void {
    this.wakes++;
    this.feed.expectWork();
    this.advance();
  }

  update(destination: Destination): void {
    const before = this.destination;
    this.destination = destination;
    this.owner.tenantId = destination.tenantId;
    if (this.outlet && !this.outlet.suits(destination)) this.closeOutlet();
    this.rewind();
    if (mayFindWork(before, destination)) this.wake();
    else this.advance();
  }

  reopen(): void {
    this.outlet?.sink.reopen?.();
  }

  /** Sets the output up ahead of the first event. What is wrong shows in the status. */
  async prepare(): Promise<void> {
    if (!this.runsHere) return;
    const { ordered } = this.destination.output.traits;
    if (ordered && !this.turn.isHeld && (await this.turn.ask()) !== 'held') return this.advance();
    if (this.stopped) return;
    await new Promise<void>((resolve) => {
      this.preparers.push(resolve);
      this.advance();
    });
  }

  /** Finishes the attempts in flight, and gives back what was only claimed. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.alarm.clear();
    this.records.clear();
    this.outlet?.connections?.stopWaiting();
    for (const resolve of this.preparers.splice(0)) resolve();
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
    const now = this.context.clock.steady();
    const gate = gateOf(this.health.current, this.destination.policy);
    if (gate.pace !== this.pace) {
      this.pace = gate.pace;
      this.window = 1;
      this.rewind();
      this.feed.expectWork();
    }
    if (this.preparers.length > 0) this.startPreparing(now);

    const from = Math.max(gate.from, this.pausedUntil);
    if (this.runsHere && from <= now && this.hasTurn(now)) {
      this.send(now);
    } else {
      if (this.feed.size > 0) this.rewind();
      if (this.runsHere && from > now) this.alarm.ringBy(from);
    }

    const hasWork = this.feed.size > 0 || this.feed.isClaiming || this.preparers.length > 0;
    this.outlet?.connections?.settle(hasWork);
    if (this.inFlight === 0 && !hasWork && this.ledger.unwritten === 0) this.tidy(now);
  };

  /** Gives back what was claimed or formatted ahead. */
  private rewind(): void {
    this.records.clear();
    this.feed.rewind();
  }

  private startPreparing(now: number): void {
    const isWanted = this.runsHere && this.destination.output.traits.prepares === true;
    if (isWanted && !this.mayStart(0, 0)) return;
    const preparers = this.preparers.splice(0);
    const preparing = isWanted ? this.prepareOutlet(now) : Promise.resolve();
    void preparing.then(() => {
      for (const resolve of preparers) resolve();
      this.advance();
    });
  }

  private async prepareOutlet(now: number): Promise<void> {
    const { output } = this.destination;
    this.lastActiveAt = now;
    try {
      await this.openOutlet().prepare();
    } catch (error) {
      if (isLocalShortage(error)) return this.pauseForShortage(errorMessage(error));
      if (output !== this.destination.output) return;
      const at = this.context.clock.steady();
      this.health.apply((health) => withError(health, errorMessage(error), at));
    }
  }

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

    while (this.inFlight < slots && this.feed.size > 0 && !this.ledger.isFull) {
      if (!this.startNext(batchSize, now)) break;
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

  /** An attempt needs, in this order: its time, its records, a connection and a turn. */
  private startNext(batchSize: number, now: number): boolean {
    const { destination, feed, batcher } = this;
    const { batchWaitMs } = destination.output.traits;
    const rate = destination.policy.rate_limit_per_s;
    const batch = batchWaitMs === undefined ? undefined : batcher.next(feed.waiting, batchSize);
    const gatheredAt = batch?.isOpen ? batcher.dueAt(batchWaitMs ?? 0, now) : 0;
    const dueAt = Math.max(gatheredAt, this.pacer.nextAt(rate));
    if (now < dueAt) {
      this.alarm.ringBy(Math.ceil(dueAt));
      return false;
    }

    const members = batch?.members ?? withinBatchBytes(feed.peek(batchSize));
    const built = this.records.recordsFor(destination, members);
    if (built === 'pending') return false;
    const records = built === 'direct' ? undefined : built;
    const deliveries = records ? members.slice(0, records.events.length) : members;
    if (!this.mayStart(deliveries.length, records?.bytes ?? bytesOf(deliveries))) return false;

    this.pacer.sent(rate, now);
    // Members that were left out for their size have waited long enough.
    if (deliveries.length === members.length) batcher.sent();
    if (batch) feed.takeThese(deliveries);
    else feed.take(deliveries.length);
    this.records.take();
    const startedAt = performance.now();
    this.attempt(deliveries, records, records ? this.context.clock.steady() : now);
    this.context.resources.scheduler.charge(destination.tenantId, performance.now() - startedAt);
    return true;
  }

  private mayStart(events: number, bytes: number): boolean {
    const { tenantId, output } = this.destination;
    const { sink, connections } = this.openOutlet();
    if (connections?.acquire() === false) return false;
    const cost = startCost(sink, output.traits, events, bytes);
    return this.traffic.mayStart(tenantId, cost, this.advance);
  }

  private attempt(
    deliveries: HeldDelivery[],
    records: Records | undefined,
    startedAt: number,
  ): void {
    const { destination } = this;
    const { policy } = destination;
    const isProbe = this.pace === 'probe';
    const ordered = isOrdered(destination);
    const isOneRequest = destination.output.traits.batchWaitMs !== undefined;
    const events = records?.events ?? deliveries.map(({ event }) => event);

    this.inFlight++;
    this.openOutlet().attempt(destination, events, (outcomes) => {
      const endedAt = (this.lastActiveAt = this.context.clock.steady());
      const attempt = {
        deliveries,
        outcomes,
        policy,
        ordered,
        isOneRequest,
        startedAt,
        endedAt,
        time: this.context.clock.now() - (endedAt - startedAt),
        isProbe,
      };
      const verdict = this.judge.judge(attempt);
      const { succeeded, failed, shortage } = verdict;
      this.context.meter?.attempted(destination, attempt, verdict);
      this.feed.done(deliveries);
      if (records) this.records.done(records);
      if (succeeded) this.window++;
      if (shortage) this.pauseForShortage(shortage);
      if (isProbe || shortage || (failed && ordered)) {
        this.rewind();
        this.feed.expectWork();
      }
      if (--this.inFlight === 0) this.onDrained?.();
      this.advance();
    });
  }

  private pauseForShortage(reason: string): void {
    this.pausedUntil = this.context.clock.steady() + SHORTAGE_PAUSE_MS;
    this.window = 1;
    ConnectionPool.of(this.context).noteShortage(reason);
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
    const expiryMs = this.destination.policy.attempt_failure_expiry_ms;
    this.alarm.ringBy(this.failureExpiry.check(expiryMs, now));
  }

  private openOutlet(): Outlet {
    return (this.outlet ??= new Outlet(this.destination, this.context, this.advance));
  }

  private closeOutlet(): void {
    const closing = this.outlet?.close();
    if (closing) this.outletsClosed = this.outletsClosed.then(() => closing);
    this.outlet = undefined;
  }
}
