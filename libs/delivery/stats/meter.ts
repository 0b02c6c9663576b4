import { forEachInSteps, timeOfSortableId, type EdrEvent, type Steps } from '#core';
import type { AccountTree, Destination } from '../destination.js';
import type { EndedAttempt, Verdict } from '../lane/verdict.js';
import type { AccountStats } from './account-stats.js';
import { Durations } from './buckets.js';

/** One of the operator's backends, or all other destinations of one kind. */
export interface DestinationGroup {
  kind: 'backend' | 'tenant_backend' | 'webhook';
  /** Empty but for the operator's backends. */
  backend: string;
}

/** Since this node started. */
export class GroupCounts {
  failed = 0;
  rejected = 0;
  readonly duration = new Durations();
  /** One observation for each delivery. */
  readonly latency = new Durations();

  constructor(readonly group: DestinationGroup) {}
}

/** Counts publishes and attempts. It runs for every event, so it only adds to numbers in memory. */
export class Meter {
  private readonly backends = new Map<string, GroupCounts>();
  private readonly summed = {
    backend: new GroupCounts({ kind: 'tenant_backend', backend: '' }),
    webhook: new GroupCounts({ kind: 'webhook', backend: '' }),
  };

  constructor(
    private readonly stats: AccountStats,
    private readonly accounts: AccountTree,
  ) {}

  /** Events of accounts that are not registered count as the master's. */
  published({ accountId }: EdrEvent, now: number): void {
    const { accounts } = this;
    this.stats.tally(accounts.ancestors(accountId) ? accountId : accounts.masterId, now)
      .published++;
  }

  attempted(destination: Destination, attempt: EndedAttempt, verdict: Verdict): void {
    const { deliveries, outcomes, time } = attempt;
    const durationMs = attempt.endedAt - attempt.startedAt;
    const endedAt = time + durationMs;
    const counts = this.countsOf(destination);
    const tally = this.stats.tally(destination.accountId, endedAt);
    counts.duration.observe(Math.max(0, durationMs));
    counts.failed += verdict.failures;
    counts.rejected += verdict.rejections;
    tally.failed += verdict.failures + verdict.rejections;
    tally.dead += verdict.deaths;
    deliveries.forEach(({ event }, index) => {
      if (outcomes[index]?.result !== 'delivered') return;
      // The clock of the node that accepted the event may be ahead of this one's.
      const ms = Math.max(0, endedAt - timeOfSortableId(event.uid)) || 0;
      counts.latency.observe(ms);
      tally.latency.observe(ms);
    });
  }

  /** Sorts all destinations into their groups, and forgets the backends that are gone. */
  *groups(destinations: Iterable<Destination>): Steps<Map<GroupCounts, Destination[]>> {
    const groups = new Map<GroupCounts, Destination[]>();
    for (const counts of Object.values(this.summed)) groups.set(counts, []);
    yield* forEachInSteps(destinations, (destination) => {
      const counts = this.countsOf(destination);
      if (!groups.has(counts)) groups.set(counts, []);
      groups.get(counts)?.push(destination);
    });
    for (const [name, counts] of this.backends) if (!groups.has(counts)) this.backends.delete(name);
    return groups;
  }

  private countsOf({ kind, name, accountId }: Destination): GroupCounts {
    if (kind === 'webhook' || accountId !== this.accounts.masterId) return this.summed[kind];
    let counts = this.backends.get(name);
    if (!counts) this.backends.set(name, (counts = new GroupCounts({ kind, backend: name })));
    return counts;
  }
}
