import { Child } from './child.js';
import type { Sample } from './scenario.js';
import { perStage } from './stage.js';
import { timed, type Watched } from './throughput.js';

interface Expected {
  /** Every event is owed to this many endpoints. */
  fanOut?: number;
  isSigned?: boolean;
  /** Keeps the moment of each arrival. */
  isTimed?: boolean;
}

export class Receiver {
  constructor(private readonly child: Child) {}

  url(endpoint: number | 'hang' = 0): string {
    return `http://127.0.0.1:${this.child.port}/${endpoint}`;
  }

  async expect(count: number, expected: Expected = {}): Promise<void> {
    const { fanOut = 1, isSigned = true, isTimed = false } = expected;
    await this.child.call('expect', count, fanOut, Number(isSigned), Number(isTimed));
  }

  /** Throws if deliveries stop before all that were expected have arrived. */
  async complete(): Promise<void> {
    await this.child.call('complete');
  }

  /** Times from the start of `send` until all `count` deliveries have arrived. */
  async time(
    count: number,
    of: Watched,
    send: () => Promise<unknown>,
    expected?: Expected,
  ): Promise<Sample> {
    await this.expect(count, expected);
    return timed(count, of, () => Promise.all([send(), this.complete()]));
  }

  /** It answers 410 until the next `expect`. */
  async refuse(): Promise<void> {
    await this.child.call('refuse');
  }

  arrivals(): Promise<number[]> {
    return this.child.call('arrivals');
  }

  /** The requests that wait at `/hang`. */
  async hanging(): Promise<number> {
    return (await this.child.call('hanging'))[0] ?? 0;
  }

  async hangUp(): Promise<void> {
    await this.child.call('hangUp');
  }
}

export const receiverOf = perStage(
  async (stage) => new Receiver(await Child.start(stage, 'receiver')),
);
