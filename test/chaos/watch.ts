import { setTimeout as pause } from 'node:timers/promises';
import { EdrError } from '#client';

const POLL_MS = 25;

/** No answer, or a 503: what a caller has to expect during a fault, and try again. */
function isPassing(error: unknown): boolean {
  return error instanceof EdrError && (error.status === undefined || error.status === 503);
}

/** Every wait of a run goes through here, so that its deadline or its first error ends them all. */
export class Watch {
  private failure?: Error;
  private readonly deadline: number;

  constructor(timeoutMs: number) {
    this.deadline = Date.now() + timeoutMs;
  }

  fail(error: unknown): void {
    this.failure ??= error instanceof Error ? error : new Error(String(error));
  }

  /** Repeats `check` until it answers with something other than `false`. */
  async until<T>(what: string, check: () => T | false | Promise<T | false>): Promise<T> {
    for (;;) {
      if (this.failure) throw this.failure;
      if (Date.now() > this.deadline) throw new Error(`time ran out while waiting for ${what}`);
      try {
        const result = await check();
        if (result !== false) return result;
      } catch (error) {
        if (!isPassing(error)) throw error;
      }
      await pause(POLL_MS);
    }
  }
}
