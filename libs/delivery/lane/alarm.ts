import type { Cancel, Clock } from '#core';

/** A single timer that keeps the earliest time asked of it. Asking for a later one is free. */
export class Alarm {
  private at = Infinity;
  private cancel?: Cancel;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  ringBy(at: number): void {
    if (at >= this.at) return;
    this.cancel?.();
    this.at = at;
    this.cancel = this.clock.after(Math.max(0, at - this.clock.steady()), () => {
      this.clear();
      this.ring();
    });
  }

  clear(): void {
    this.cancel?.();
    this.cancel = undefined;
    this.at = Infinity;
  }
}
