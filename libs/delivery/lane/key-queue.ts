import type { FairScheduler, Steps } from '#core';

/** So few keys are handled at once, with no queue. */
const MAX_DIRECT_KEYS = 16;

/** Handles destinations' keys in their tenants' turns. A key that is waiting is not added again. */
export class KeyQueue {
  private readonly waiting = new Map<string, Set<string>>();

  constructor(
    private readonly scheduler: FairScheduler,
    private readonly tenantOf: (key: string) => string,
    private readonly handle: (key: string) => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  add(keys: readonly string[]): void {
    if (keys.length <= MAX_DIRECT_KEYS) {
      for (const key of keys) this.handle(key);
      return;
    }
    const begun: [string, Set<string>][] = [];
    for (const key of keys) {
      const tenantId = this.tenantOf(key);
      let queue = this.waiting.get(tenantId);
      if (!queue) {
        this.waiting.set(tenantId, (queue = new Set()));
        begun.push([tenantId, queue]);
      }
      queue.add(key);
    }
    for (const [tenantId, queue] of begun) {
      void this.scheduler.run(tenantId, this.drain(tenantId, queue));
    }
  }

  /** Handles the key now, if it is waiting. */
  hurry(key: string): void {
    if (this.waiting.get(this.tenantOf(key))?.delete(key)) this.handle(key);
  }

  clear(): void {
    for (const queue of this.waiting.values()) queue.clear();
  }

  private *drain(tenantId: string, queue: Set<string>): Steps {
    for (const key of queue) {
      queue.delete(key);
      try {
        this.handle(key);
      } catch (error) {
        this.onError(error);
      }
      yield;
    }
    this.waiting.delete(tenantId);
  }
}
