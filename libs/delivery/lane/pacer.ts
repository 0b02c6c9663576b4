/** Timers ring a little late. Making up for that much keeps a high rate from falling short. */
const CATCH_UP_MS = 20;

/** Spaces attempts evenly, so that a receiver sees no bursts. */
export class Pacer {
  private lastAt = -Infinity;

  nextAt(perSecond: number | undefined): number {
    return perSecond === undefined ? 0 : this.lastAt + 1000 / perSecond;
  }

  take(perSecond: number | undefined, now: number): boolean {
    const dueAt = this.nextAt(perSecond);
    if (now < dueAt) return false;
    this.lastAt = now - dueAt > CATCH_UP_MS ? now : dueAt;
    return true;
  }
}
