import type { EdrError } from './error.js';

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 5000;

/** Whether the same call may well succeed later. */
export function isPassing({ status }: EdrError): boolean {
  return status === undefined || status === 408 || status === 429 || status >= 500;
}

/** Doubles with each failure. The random part keeps clients from all coming back at once. */
export function backoffMs(failures: number): number {
  return Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
}

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    // A longer timeout would run at once.
    const timer = setTimeout(end, Math.min(ms, 2 ** 31 - 1));
    signal?.addEventListener('abort', end);
    if (signal?.aborted) end();
  });
}
