import { Listeners, errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { Channel } from './channel.js';
import { inBatches } from './db/database.js';

const ASK_AGAIN_MS = 1000;

/**
 * Tells listeners of lanes with work. One timer serves all retries. Each due time is announced
 * once, so a lane that leaves its due retries unclaimed costs nothing.
 */
export class Wakeups {
  private readonly listeners = new Listeners<[readonly string[]]>();
  /** Each lane's earliest due time that is not yet announced. */
  private readonly dueTimes = new Map<string, number>();
  private readonly unannounced = new Set<string>();
  private timer?: { at: number; cancel: Cancel };
  private stopped = false;

  constructor(
    private readonly channel: Channel,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  listen(listener: (lanes: readonly string[]) => void): Cancel {
    const cancel = this.listeners.add(listener);
    this.announceBacklogs();
    return cancel;
  }

  /** Lanes named by the calls of one commit reach the listeners together. */
  announce(lane: string): void {
    if (this.unannounced.size === 0) queueMicrotask(() => this.notify());
    this.unannounced.add(lane);
  }

  announceAt(lane: string, dueAt: number): void {
    if (dueAt >= (this.dueTimes.get(lane) ?? Infinity)) return;
    this.dueTimes.set(lane, dueAt);
    this.wakeAt(dueAt);
  }

  stop(): void {
    this.stopped = true;
    this.timer?.cancel();
  }

  private notify(): void {
    const lanes = [...this.unannounced];
    this.unannounced.clear();
    if (!this.stopped) this.listeners.notify(lanes);
  }

  private announceBacklogs(): void {
    this.channel
      .collect((step, start?: number) => step('claims.lanesWithWork', start ?? 0))
      .then(
        (lanes) => this.announceAndLookAhead(lanes, this.clock.steady()),
        (error: unknown) => {
          if (this.stopped) return;
          this.logger.warn({ error: errorMessage(error) }, 'could not list the lanes with work');
          this.clock.after(ASK_AGAIN_MS, () => this.announceBacklogs());
        },
      );
  }

  private wakeAt(at: number): void {
    if (this.stopped || at >= (this.timer?.at ?? Infinity)) return;
    this.timer?.cancel();
    const wait = Math.ceil(at - this.clock.steady());
    if (wait > 0) {
      this.timer = { at, cancel: this.clock.after(wait, () => this.wake()) };
    } else {
      this.timer = { at, cancel: () => undefined };
      queueMicrotask(() => this.wake());
    }
  }

  private wake(): void {
    this.timer?.cancel();
    this.timer = undefined;
    const now = this.clock.steady();
    const due: string[] = [];
    let next = Infinity;
    for (const [lane, dueAt] of this.dueTimes) {
      if (dueAt <= now) due.push(lane);
      else next = Math.min(next, dueAt);
    }
    for (const lane of due) this.dueTimes.delete(lane);
    this.wakeAt(next);
    this.announceAndLookAhead(due, now);
  }

  private announceAndLookAhead(lanes: readonly string[], now: number): void {
    for (const lane of lanes) this.announce(lane);
    for (const some of inBatches(lanes)) {
      this.channel.ask('claims.nextDue', some, now).then(
        (times) => times.forEach(([lane, dueAt]) => this.announceAt(lane, dueAt)),
        () => some.forEach((lane) => this.announceAt(lane, this.clock.steady() + ASK_AGAIN_MS)),
      );
    }
  }
}
