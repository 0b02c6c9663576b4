const STARTS_PER_TURN = 64;
const SHORTEST_WRITE_DELAY_MS = 10;
const LONGEST_WRITE_DELAY_MS = 250;
const WRITE_DELAY_PER_LANE_MS = 2.5;

/**
 * What the lanes of one node share when they are busy. A turn of the event loop starts a limited
 * number of attempts, and waiting lanes get them in rotation. So when the processor is what holds
 * deliveries back, every lane gets its share and none opens connections that it cannot keep busy.
 */
export class Traffic {
  /** Lanes with results that are not yet written. */
  unwrittenLanes = 0;
  private startsLeft = STARTS_PER_TURN;
  private readonly waiting = new Set<() => void>();
  /** What the lane that is being served may still start. */
  private share = 0;
  private isScheduled = false;

  /** Longer with many busy lanes, whose writes would otherwise hold one delivery each. */
  get writeDelayMs(): number {
    const delay = Math.max(SHORTEST_WRITE_DELAY_MS, this.unwrittenLanes * WRITE_DELAY_PER_LANE_MS);
    return Math.min(delay, LONGEST_WRITE_DELAY_MS);
  }

  /** After a refusal, `resume` is called when it is this lane's turn. */
  mayStart(resume: () => void): boolean {
    this.schedule();
    if (this.startsLeft > 0 && (this.share > 0 || this.waiting.size === 0)) {
      this.startsLeft--;
      this.share--;
      return true;
    }
    this.waiting.add(resume);
    return false;
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => this.nextTurn());
  }

  private nextTurn(): void {
    this.isScheduled = false;
    this.startsLeft = STARTS_PER_TURN;
    const share = Math.ceil(STARTS_PER_TURN / this.waiting.size);
    // A lane that wants more rejoins at the end, and is reached again if starts are left.
    for (const resume of this.waiting) {
      if (this.startsLeft === 0) break;
      this.waiting.delete(resume);
      this.share = share;
      resume();
    }
    this.share = 0;
    if (this.waiting.size > 0) this.schedule();
  }
}
