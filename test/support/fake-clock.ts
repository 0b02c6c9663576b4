import type { Clock } from '#core';

export class FakeClock implements Clock {
  private readonly timers = new Set<{ at: number; run: () => void }>();
  private wallOffset = 0;
  private steadyOffset = 0;

  constructor(private time = Date.UTC(2026, 0, 2, 3, 4, 5, 678)) {}

  now() {
    return this.time + this.wallOffset;
  }

  steady() {
    return this.time + this.steadyOffset;
  }

  setSteady(time: number) {
    this.steadyOffset = time - this.time;
  }

  /** Sets the wall clock forward, or back, while no time passes. */
  step(ms: number) {
    this.wallOffset += ms;
  }

  after(ms: number, run: () => void) {
    const timer = { at: this.time + ms, run };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  get timerCount() {
    return this.timers.size;
  }

  /** Moves time on, and runs the timers that fall due on the way, in order. */
  advance(ms: number) {
    const end = this.time + ms;
    for (;;) {
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.timers.delete(next);
      this.time = Math.max(this.time, next.at);
      next.run();
    }
    this.time = end;
  }
}
