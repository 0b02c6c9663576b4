export type Cancel = () => void;

export interface Clock {
  /** Unix milliseconds. */
  now(): number;
  after(ms: number, run: () => void): Cancel;
}

// Node runs a longer timeout at once.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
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
