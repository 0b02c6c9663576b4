import type { Clock } from '#core';

/** How long a broker may take over a connection or a request. */
export const BROKER_TIMEOUT_MS = 15_000;

/** Waits a little longer after each failure, or until `signal` aborts. */
export function backOff(clock: Clock, failures: number, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      cancel();
      signal.removeEventListener('abort', end);
      resolve();
    };
    // The random part keeps nodes from all coming back at once.
    const ms = Math.min(5000, 100 * 2 ** failures) * (0.5 + Math.random() / 2);
    const cancel = clock.after(ms, end);
    signal.addEventListener('abort', end);
  });
}

/** Wakes a loop. A call that comes while the loop is busy ends its next wait at once. */
export class Wakeup {
  private isDue = false;
  private resolve?: () => void;

  readonly notify = (): void => {
    this.isDue = true;
    this.resolve?.();
  };

  async wait(): Promise<void> {
    if (!this.isDue) await new Promise<void>((resolve) => (this.resolve = resolve));
    this.resolve = undefined;
    this.isDue = false;
  }
}
