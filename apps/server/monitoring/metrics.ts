import type { Registry } from 'prom-client';
import type { Clock } from '#core';
import { DESTINATION_STATES, destinationState } from '#delivery';
import type { Destination, Destinations, GroupCounts, HealthBoard } from '#delivery';
import type { IntakeCounts, Meter } from '#delivery';
import type { LaneCounts, Store } from '#store';
import { family, histogram, type Family, type Samples } from './families.js';

/** Gauges that are named like counters, which Prometheus's linter refuses. Each has a twin. */
const MISNAMED = ['handles', 'requests', 'resources'].map((it) => `nodejs_active_${it}_total`);

export interface MetricsParts {
  store: Store;
  destinations: Destinations;
  health: HealthBoard;
  meter: Meter;
  counts: IntakeCounts;
  clock: Clock;
}

type Groups = [GroupCounts, Destination[]][];

/** The Prometheus text. Counters are this node's; gauges that come from the store are everyone's. */
export class Metrics {
  private ofProcess?: Registry;

  constructor(private readonly parts: MetricsParts) {}

  async read(): Promise<{ contentType: string; text: string }> {
    // Loaded by the first scrape, so that a node that nobody scrapes pays nothing.
    const { default: prometheus } = await import('prom-client');
    if (!this.ofProcess) {
      const register = (this.ofProcess = new prometheus.Registry());
      prometheus.collectDefaultMetrics({ register });
      for (const name of MISNAMED) register.removeSingleMetric(name);
    }
    const groups = [...this.parts.meter.groups(this.parts.destinations.all())];
    const families = [...this.events(), ...attempts(groups), ...(await this.stored(groups))];
    const own = prometheus.AggregatorRegistry.aggregate([families]);
    const texts = await Promise.all([own.metrics(), this.ofProcess.metrics()]);
    return { contentType: own.contentType, text: texts.join('\n') };
  }

  private events(): Family[] {
    const { totals, dropped } = this.parts.counts;
    const filtered = Object.values(dropped.filters).reduce((sum, count) => sum + count, 0);
    const events = (what: string, help: string, samples: number | Samples): Family =>
      family('counter', `edr_events_${what}_total`, help, samples);
    return [
      events('accepted', 'Events accepted.', totals.accepted),
      events('duplicate', 'Events whose id had been accepted before.', totals.duplicates),
      events('unrouted', 'Accepted events that matched no destination.', totals.unrouted),
      events('dropped', 'Events dropped before routing.', [
        [{ reason: 'levels' }, dropped.levels],
        [{ reason: 'filter' }, filtered],
        [{ reason: 'filter_default' }, dropped.filter_default],
      ]),
    ];
  }

  private async stored(groups: Groups): Promise<Family[]> {
    const { store, health, clock } = this.parts;
    const [lanes, info] = await Promise.all([store.outbox.allCounts(), store.info()]);
    const now = clock.now();
    const fold = (add: (sofar: number, lane: LaneCounts) => number): Samples =>
      groups.map(([{ group }, members]) => [
        { ...group },
        members.flatMap(({ key }) => lanes.get(key) ?? []).reduce(add, 0),
      ]);
    const pending = fold((sum, lane) => sum + lane.pending);
    const dead = fold((sum, lane) => sum + lane.dead);
    const ages = fold((most, lane) => Math.max(most, (now - (lane.oldestPendingAt ?? now)) / 1000));
    const states = groups.flatMap(([{ group }, members]): Samples => {
      const found = members.map((it) => destinationState(it, health.current(it.key), now));
      return DESTINATION_STATES.map((state) => [
        { ...group, state },
        found.filter((each) => each === state).length,
      ]);
    });
    return [
      family('gauge', 'edr_backlog_deliveries', 'Pending deliveries.', pending),
      family('gauge', 'edr_oldest_pending_age_seconds', 'Wait of the oldest delivery.', ages),
      family('gauge', 'edr_dead_letters', 'Dead letters that are kept.', dead),
      family('gauge', 'edr_destinations', 'Destinations by state.', states),
      family('gauge', 'edr_store_size_bytes', 'What the store takes up.', info.sizeBytes),
      family('gauge', 'edr_store_data_bytes', 'Live data in the store.', info.dataBytes),
    ];
  }
}

function attempts(groups: Groups): Family[] {
  const outcomes = groups.flatMap(([{ group, latency, failed, rejected }]): Samples => [
    [{ ...group, outcome: 'delivered' }, latency.count],
    [{ ...group, outcome: 'failed' }, failed],
    [{ ...group, outcome: 'rejected' }, rejected],
  ]);
  return [
    family('counter', 'edr_attempts_total', 'Attempts, one for each event of a batch.', outcomes),
    histogram(
      'edr_attempt_duration_seconds',
      'Time that one request or write took.',
      groups.map(([{ group, duration }]) => [{ ...group }, duration]),
    ),
    histogram(
      'edr_delivery_latency_seconds',
      'Time from the acceptance of an event to its delivery.',
      groups.map(([{ group, latency }]) => [{ ...group }, latency]),
    ),
  ];
}
