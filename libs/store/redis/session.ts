import type { Redis } from 'ioredis';
import { Unavailable, errorMessage, randomId } from '#core';
import { CallQueue } from './call-queue.js';
import type { Keys } from './keys.js';
import type { Link } from './link.js';
import { CALL_COST, type Script } from './lua/script.js';

export type Run = <Reply>(
  script: Script<Reply>,
  args?: readonly (string | number)[],
  cost?: number,
) => Promise<Reply>;

/** This incarnation's calls to Redis. Closing lets the jobs that have begun finish their steps. */
export class Session {
  readonly node = randomId();
  private readonly loaded = new Set<string>();
  private readonly working = new Set<Promise<unknown>>();
  private readonly queue = new CallQueue();
  private closing = false;

  constructor(
    readonly link: Link,
    readonly keys: Keys,
  ) {
    link.onUp.add(() => this.loaded.clear());
  }

  readonly run: Run = (script, args, cost) => this.inSteps(() => this.step(script, args, cost));

  /** Like `run`, but also while closing: for use within `inSteps`, and for the closing itself. */
  readonly step: Run = (script, args = [], cost = script.cost) =>
    script.isUrgent
      ? this.evaluate(script, args)
      : this.queue.run(cost, () => this.evaluate(script, args));

  /** For commands that need no script. */
  send<T>(command: (client: Redis, base: string) => Promise<T>): Promise<T> {
    return this.inSteps(() => this.command(command));
  }

  /** Is to `send` what `step` is to `run`. */
  command<T>(command: (client: Redis, base: string) => Promise<T>, cost = CALL_COST): Promise<T> {
    return this.queue.run(cost, () => this.link.send((client) => command(client, this.keys.base)));
  }

  inSteps<T>(job: (step: Run) => Promise<T>): Promise<T> {
    if (this.closing) return Promise.reject(new Unavailable('the store is closed'));
    const work = job(this.step);
    const forget = (): void => void this.working.delete(work);
    this.working.add(work);
    work.then(forget, forget);
    return work;
  }

  async finish(): Promise<void> {
    this.closing = true;
    await Promise.allSettled(this.working);
  }

  private evaluate<Reply>(
    script: Script<Reply>,
    args: readonly (string | number)[],
  ): Promise<Reply> {
    return this.link.send(async (client) => {
      const { declared, notices } = this.keys;
      const words = [declared.length, ...declared, ...args, notices, this.node];
      // Sending the source the first time, and not after a refusal, keeps calls in their order.
      if (this.loaded.has(script.sha)) {
        try {
          return (await client.call('evalsha', [script.sha, ...words])) as Reply;
        } catch (error) {
          if (!errorMessage(error).startsWith('NOSCRIPT')) throw error;
        }
      }
      this.loaded.add(script.sha);
      return (await client.call('eval', [script.source, ...words])) as Reply;
    });
  }
}

export function* slices<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
