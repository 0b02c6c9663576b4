import {
  eventSeenBy,
  isoTime,
  type Clock,
  type EdrEvent,
  type Page,
  type PageRequest,
} from '#core';
import { ATTEMPTS_PREFIX, decodeAttempt, isAttemptAt, type Attempt } from '../attempts.js';
import type { DeadLetter, Store } from '#store';
import type { Destination } from '../destination.js';
import type { HealthBoard } from '../health/health-board.js';
import { gateOf, type Health } from '../health/health.js';
import { unroutedCounter } from '../lane/ledger.js';
import { mergedAttempts } from './merged-attempts.js';

const SCAN_SIZE = 1000;

export const DESTINATION_STATES = ['active', 'backing_off', 'auto_disabled', 'disabled'] as const;

export interface DestinationStatus {
  state: (typeof DESTINATION_STATES)[number];
  matched: number;
  delivered: number;
  pending: number;
  dead: number;
  discarded: number;
  /** Delivered to a broker on which no queue wanted them. */
  unrouted: number;
  failure_count: number;
  oldest_pending_ms: number | null;
  last_error: string | null;
  last_error_at: string | null;
  next_probe_at: string | null;
}

export interface DeadLetterReport {
  id: string;
  event: EdrEvent;
  tries: number;
  last_error: string | null;
  died_at: string;
}

/** What a destination's owner can read about its lane. */
export class LaneReports {
  constructor(private readonly context: { store: Store; health: HealthBoard; clock: Clock }) {}

  async status({ key, enabled, policy, output }: Destination): Promise<DestinationStatus> {
    const { store, health, clock } = this.context;
    const [counts, unrouted, missingNode] = await Promise.all([
      store.outbox.counts(key),
      store.counters.read(unroutedCounter(key)),
      this.missingNode(output.traits.node),
      health.of(key).refresh(),
    ]);
    const { matched, delivered, pending, dead, discarded, oldestPendingAt } = counts;
    const { failureCount, lastError } = health.current(key);
    const gate = gateOf(health.current(key), policy);
    const now = clock.now();
    return {
      state: destinationState({ enabled, policy }, health.current(key), now),
      matched,
      delivered,
      pending,
      dead,
      discarded,
      unrouted: unrouted.value,
      failure_count: failureCount,
      oldest_pending_ms: oldestPendingAt === undefined ? null : Math.max(0, now - oldestPendingAt),
      last_error: missingNode ?? lastError?.message ?? null,
      last_error_at: lastError ? isoTime(lastError.at) : null,
      next_probe_at: enabled && gate.pace === 'probe' ? isoTime(Math.max(gate.from, now)) : null,
    };
  }

  /** Newest first. The history is capped, so a filter may read all of it. */
  async attempts(
    { key, name }: Destination,
    { limit, startKey }: PageRequest,
    filter: { result?: Attempt['result']; eventId?: string; uid?: string } = {},
  ): Promise<Page<Attempt>> {
    const { result, eventId, uid } = filter;
    const items: Attempt[] = [];
    let scan: PageRequest | undefined = {
      limit: result || eventId || uid ? SCAN_SIZE : limit + 1,
      startKey,
    };
    while (scan) {
      const page: Page<{ key: string; text: string }> = await this.context.store.history.read(
        ATTEMPTS_PREFIX + key,
        scan,
      );
      for (const entry of page.items) {
        if (uid && !isAttemptAt(entry.text, uid)) continue;
        const attempt = decodeAttempt(entry.text, name);
        if (result && attempt.result !== result) continue;
        if (eventId && attempt.event_id !== eventId) continue;
        if (items.length === limit) return { items, nextKey: entry.key };
        items.push(attempt);
      }
      scan = page.nextKey ? { limit: SCAN_SIZE, startKey: page.nextKey } : undefined;
    }
    return { items };
  }

  attemptsOfAll(
    destinations: readonly Destination[],
    page: PageRequest,
    result?: Attempt['result'],
  ): Promise<Page<Attempt>> {
    const accepts = (attempt: Attempt): boolean => !result || attempt.result === result;
    return mergedAttempts(this.context.store.history, destinations, page, accepts);
  }

  async deadLetters(destination: Destination, page: PageRequest): Promise<Page<DeadLetterReport>> {
    const { items, nextKey } = await this.context.store.deadLetters.list(destination.key, page);
    return { nextKey, items: items.map((letter) => reportOf(letter, destination)) };
  }

  /** A lane that is pinned to an absent node makes no attempts, so no failure would tell of it. */
  private async missingNode(pinnedTo: string | undefined): Promise<string | undefined> {
    if (pinnedTo === undefined) return undefined;
    const nodes = await this.context.store.nodes.list();
    const isRunning = nodes.some(
      ({ name, roles }) => name === pinnedTo && roles.includes('worker'),
    );
    return isRunning ? undefined : `it is pinned to ${pinnedTo}, and no such worker is running`;
  }
}

export function reportOf(letter: DeadLetter, { accountId }: Destination): DeadLetterReport {
  const { id, event, progress, diedAt } = letter;
  return {
    id,
    event: eventSeenBy(event, accountId),
    tries: progress.tries,
    last_error: progress.lastError ?? null,
    died_at: isoTime(diedAt),
  };
}

export function destinationState(
  { enabled, policy }: Pick<Destination, 'enabled' | 'policy'>,
  health: Health,
  now: number,
): DestinationStatus['state'] {
  if (!enabled) return 'disabled';
  const { pace, from } = gateOf(health, policy);
  if (pace === 'probe' || pace === 'closed') return 'auto_disabled';
  return pace === 'single' || from > now ? 'backing_off' : 'active';
}
