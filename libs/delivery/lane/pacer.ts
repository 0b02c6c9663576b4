/** Timers ring a little late. Making up for that much keeps a high rate from falling short. */
const CATCH_UP_MS = 20;

/** Spaces attempts evenly, so that a receiver sees no bursts. */
export class Pacer {
  private lastAt = -Infinity;

  nextAt(perSecond: number | undefined): number {
    return perSecond === undefined ? 0 : this.lastAt + 1000 / perSecond;
  }

  sent(perSecond: number | undefined, now: number): void {
    const dueAt = this.nextAt(perSecond);
    this.lastAt = now - dueAt > CATCH_UP_MS ? now : dueAt;
  }
}
