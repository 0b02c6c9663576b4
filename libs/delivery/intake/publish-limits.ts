import { RateLimited, TooLarge, delay, type Clock } from '#core';
import type { Counters } from '#store';
import type { AccountTree } from '../destination.js';

interface LimitParts {
  accounts: AccountTree & { publishLimit(accountId: string): number | undefined };
  counters: Pick<Counters, 'add'>;
  /** For each child of the master that has no limit of its own. */
  defaultLimit: () => number | undefined;
  clock: Clock;
}

interface Limit {
  accountId: string;
  perSecond: number;
}

const SECOND_MS = 1000;
/** A second's counter is made up to one second early, and nodes' clocks differ a little. */
const COUNTER_LIFE_MS = 5000;

/**
 * Counts the events that accounts publish in each second of the clock, across nodes. A publish
 * that does not fit this second books the next and waits for it, so that the queue is bounded.
 */
export class PublishLimits {
  constructor(private readonly parts: LimitParts) {}

  /** Answers with nothing if no limit applies. Else it resolves when the events may go in. */
  take(publisherId: string, count: number): Promise<void> | undefined {
    const limits = this.limitsOn(publisherId);
    return limits.length === 0 ? undefined : this.wait(limits, count);
  }

  /** The nearest first, so that what a child's own limit refuses never crowds its siblings. */
  private limitsOn(publisherId: string): Limit[] {
    const { accounts, defaultLimit } = this.parts;
    const ancestors = accounts.ancestors(publisherId) ?? [];
    const limits: Limit[] = [];
    for (let depth = ancestors.length; depth > 0; depth--) {
      const accountId = ancestors[depth] ?? publisherId;
      const perSecond =
        accounts.publishLimit(accountId) ?? (depth === 1 ? defaultLimit() : undefined);
      if (perSecond !== undefined) limits.push({ accountId, perSecond });
    }
    return limits;
  }

  private async wait(limits: Limit[], count: number): Promise<void> {
    const { clock } = this.parts;
    const lowest = Math.min(...limits.map(({ perSecond }) => perSecond));
    if (count > lowest) {
      throw new TooLarge(
        `the batch has ${count} events, and this account may publish ${lowest} a second (rate_limit_per_s); send at most ${lowest} at a time`,
      );
    }
    const second = Math.floor(clock.steady() / SECOND_MS);
    if (await this.book(limits, count, second)) return;
    if (await this.book(limits, count, second + 1)) {
      return delay(clock, Math.max(0, (second + 1) * SECOND_MS - clock.steady()));
    }
    throw new RateLimited(
      'this account is publishing faster than its rate_limit_per_s allows; nothing was accepted, so wait and send it again',
    );
  }

  /** Under every limit or none. */
  private async book(limits: Limit[], count: number, second: number): Promise<boolean> {
    const { counters } = this.parts;
    const booked: string[] = [];
    for (const { accountId, perSecond } of limits) {
      const key = `published:${accountId}:${second}`;
      booked.push(key);
      if ((await counters.add(key, count, COUNTER_LIFE_MS)).value > perSecond) {
        await Promise.all(booked.map((each) => counters.add(each, -count, COUNTER_LIFE_MS)));
        return false;
      }
    }
    return true;
  }
}
