export type Cancel = () => void;

export interface Clock {
  /** Unix milliseconds by the wall clock, for the times that people and receivers see. */
  now(): number;
  /**
   * Milliseconds for waits, stored ones included. It equals `now` until the wall clock is set back
   * or forward, and does not follow such a step.
   */
  steady(): number;
  /** Joins the steady time of other nodes, or of an earlier run. */
  setSteady(time: number): void;
  after(ms: number, run: () => void): Cancel;
}

// Node runs a longer timeout at once.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
/** Smaller differences between the wall clock and the monotonic one are noise in reading them. */
const SMALLEST_STEP_MS = 100;

/** The steady time at which `performance.now()` was zero. */
let steadyOrigin = Date.now() - performance.now();
/** How far steady time is ahead of the wall clock. */
let steadyOffset = 0;
let checkedAt = 0;

export const systemClock: Clock = {
  now: () => Date.now(),
  steady() {
    const now = Date.now();
    if (now !== checkedAt) {
      checkedAt = now;
      const offset = Math.round(steadyOrigin + performance.now() - now);
      if (Math.abs(offset - steadyOffset) >= SMALLEST_STEP_MS) steadyOffset = offset;
    }
    return now + steadyOffset;
  },
  setSteady(time) {
    steadyOrigin = time - performance.now();
    checkedAt = 0;
  },
  after(ms, run) {
    if (ms <= LONGEST_TIMEOUT_MS) {
      const timer = setTimeout(run, ms);
      return () => clearTimeout(timer);
    }
    let cancel = systemClock.after(LONGEST_TIMEOUT_MS, () => {
      cancel = systemClock.after(ms - LONGEST_TIMEOUT_MS, run);
    });
    return () => cancel();
  },
};

/** What the wall clock, as it is set now, shows at a steady time. */
export function wallTimeOf(clock: Clock, steadyTime: number): number {
  const offset = clock.steady() - clock.now();
  // A millisecond may pass between the two readings.
  return Math.abs(offset) < SMALLEST_STEP_MS ? steadyTime : steadyTime - offset;
}

export function delay(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.after(ms, resolve));
}

/** Waits for `work`, but no longer than `ms`; then the answer is `undefined`. */
export function atMost<T>(clock: Clock, ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(ms, () => resolve(undefined));
    work.then(resolve, reject).finally(cancel);
  });
}
