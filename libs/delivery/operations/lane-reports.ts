import { OPERATOR, eventSeenBy, isoTime, wallTimeOf } from '#core';
import type { Clock, EdrEvent, NodeResources, Page, PageRequest } from '#core';
import { storedBytesOf, type DeadLetter, type NodeDescription, type Store } from '#store';
import { isAttemptAt, type Attempt } from '../attempts.js';
import type { Destination } from '../destination.js';
import type { HealthBoard } from '../health/health-board.js';
import { gateOf } from '../health/health.js';
import { unroutedCounter } from '../lane/ledger.js';
import { AttemptPage, AttemptReader, STEP_ATTEMPTS } from './attempt-reader.js';
import { blockedReason, destinationState, missingWorker } from './destination-state.js';
import type { DestinationState } from './destination-state.js';
import { FairReader, LOOKUP_COST, PAGE_BYTES, STEP_BYTES, STEP_COST } from './fair-reader.js';
import { mergedAttempts } from './merged-attempts.js';

const STEP_DEAD_LETTERS = 200;

export interface DestinationStatus {
  state: DestinationState;
  blocked_reason: string | null;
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

export interface LaneReportParts {
  store: Store;
  resources: NodeResources;
  health: HealthBoard;
  clock: Clock;
}

/** What a destination's owner can read about its lane. */
export class LaneReports {
  private listingNodes?: Promise<NodeDescription[]>;

  constructor(private readonly context: LaneReportParts) {}

  async status(destination: Destination): Promise<DestinationStatus> {
    const { key, enabled, policy, overLimit } = destination;
    const { store, health, clock } = this.context;
    const [counts, unrouted, nodes] = await this.readerOf(destination).read(2 * LOOKUP_COST, () =>
      Promise.all([
        store.outbox.counts(key),
        store.counters.read(unroutedCounter(key)),
        this.nodes(),
        health.of(key).refresh(),
      ]),
    );
    const { matched, delivered, pending, dead, discarded, oldestPendingAt } = counts;
    const { failureCount, lastError } = health.current(key);
    const gate = gateOf(health.current(key), policy);
    const now = clock.steady();
    const inputs = { health: health.current(key), pending, nodes, now };
    const missingNode = destination.output.traits.node && missingWorker(destination, nodes);
    const shown = (steadyTime: number): string => isoTime(wallTimeOf(clock, steadyTime));
    return {
      state: destinationState(destination, inputs),
      blocked_reason: blockedReason(destination, inputs) ?? null,
      matched,
      delivered,
      pending,
      dead,
      discarded,
      unrouted: unrouted.value,
      failure_count: failureCount,
      oldest_pending_ms:
        oldestPendingAt === undefined ? null : Math.max(0, clock.now() - oldestPendingAt),
      last_error: missingNode ?? lastError?.message ?? overLimit ?? null,
      last_error_at: lastError ? shown(lastError.at) : null,
      next_probe_at: enabled && gate.pace === 'probe' ? shown(Math.max(gate.from, now)) : null,
    };
  }

  /** Newest first. The history is capped, so a filter may read all of it. */
  async attempts(
    destination: Destination,
    { limit, startKey }: PageRequest,
    filter: { result?: Attempt['result']; eventId?: string; uid?: string } = {},
  ): Promise<Page<Attempt>> {
    const { result, eventId, uid } = filter;
    const history = new AttemptReader(this.context.store.history, this.readerOf(destination));
    const first = { limit: result || eventId || uid ? STEP_ATTEMPTS : limit + 1, startKey };
    const page = new AttemptPage(limit);
    let nextKey: string | undefined;
    await history.scan(destination, first, (entry) => {
      if (uid && !isAttemptAt(entry.text, uid)) return true;
      const attempt = entry.decode();
      if (result && attempt.result !== result) return true;
      if (eventId && attempt.event_id !== eventId) return true;
      if (!page.add(attempt)) nextKey = entry.key;
      return nextKey === undefined;
    });
    return { items: page.items, nextKey };
  }

  /** The destinations are those of one tenant. */
  attemptsOfAll(
    destinations: readonly Destination[],
    page: PageRequest,
    result?: Attempt['result'],
  ): Promise<Page<Attempt>> {
    const accepts = (attempt: Attempt): boolean => !result || attempt.result === result;
    const history = new AttemptReader(this.context.store.history, this.readerOf(destinations[0]));
    return mergedAttempts(history, destinations, page, accepts);
  }

  /** Newest first. Large events make a page short. */
  deadLetters(destination: Destination, page: PageRequest): Promise<Page<DeadLetterReport>> {
    const { deadLetters } = this.context.store;
    const reader = this.readerOf(destination);
    return reader.search(async () => {
      const items: DeadLetterReport[] = [];
      let { startKey } = page;
      let bytes = 0;
      do {
        const limit = Math.min(page.limit - items.length, STEP_DEAD_LETTERS);
        const step = await reader.read(STEP_COST, () =>
          deadLetters.list(destination.key, { limit, startKey, maxBytes: STEP_BYTES }),
        );
        for (const letter of step.items) {
          items.push(reportOf(letter, destination));
          bytes += storedBytesOf(letter.event);
        }
        startKey = step.nextKey;
      } while (startKey !== undefined && items.length < page.limit && bytes < PAGE_BYTES);
      return { items, nextKey: startKey };
    });
  }

  private readerOf(destination: Destination | undefined): FairReader {
    return new FairReader(this.context.resources, destination?.tenantId ?? OPERATOR);
  }

  /** The statuses of one list share a single read. */
  private nodes(): Promise<NodeDescription[]> {
    return (this.listingNodes ??= this.context.store.nodes
      .list()
      .finally(() => (this.listingNodes = undefined)));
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
