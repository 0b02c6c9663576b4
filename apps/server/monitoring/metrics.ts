import type { Registry } from 'prom-client';
import { OPERATOR, forEachInSteps, type Clock, type NodeResources, type Steps } from '#core';
import { DESTINATION_STATES, destinationState } from '#delivery';
import type { Destination, Destinations, GroupCounts, HealthBoard } from '#delivery';
import type { IntakeCounts, Meter } from '#delivery';
import type { LaneCounts, NodeDescription, Store, StoreInfo } from '#store';
import { family, histogram, type Family, type Samples } from './families.js';
import { usageByTenant } from './tenant-usage.js';
import { usageFamilies } from './usage-families.js';

/** Gauges that are named like counters, which Prometheus's linter refuses. Each has a twin. */
const MISNAMED = ['handles', 'requests', 'resources'].map((it) => `nodejs_active_${it}_total`);

export interface MetricsParts {
  store: Store;
  resources: NodeResources;
  destinations: Destinations;
  health: HealthBoard;
  meter: Meter;
  counts: IntakeCounts;
  clock: Clock;
}

type Groups = [GroupCounts, Destination[]][];
type Lanes = ReadonlyMap<string, LaneCounts>;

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
    const { store, resources } = this.parts;
    const [lanes, info, nodes] = await Promise.all([
      store.outbox.allCounts(),
      store.info(),
      store.nodes.list(),
    ]);
    const families = await resources.scheduler.run(OPERATOR, this.families(lanes, info, nodes));
    const own = prometheus.AggregatorRegistry.aggregate([families]);
    const texts = await Promise.all([own.metrics(), this.ofProcess.metrics()]);
    return { contentType: own.contentType, text: texts.join('\n') };
  }

  private *families(lanes: Lanes, info: StoreInfo, nodes: NodeDescription[]): Steps<Family[]> {
    const { meter, destinations, resources } = this.parts;
    const groups = [...(yield* meter.groups(destinations.all()))];
    const tenants = yield* usageByTenant(resources, destinations, lanes);
    return [
      ...this.events(),
      ...attempts(groups),
      ...(yield* this.backlogs(groups, lanes, nodes)),
      ...storeSizes(info),
      ...(yield* usageFamilies(resources, tenants)),
    ];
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

  private *backlogs(groups: Groups, lanes: Lanes, nodes: NodeDescription[]): Steps<Family[]> {
    const { health, clock } = this.parts;
    const now = clock.now();
    const [pending, dead, ages, states]: [Samples, Samples, Samples, Samples] = [[], [], [], []];
    for (const [{ group }, members] of groups) {
      const sums = { pending: 0, dead: 0, oldestAt: now };
      const inState = { active: 0, backing_off: 0, auto_disabled: 0, disabled: 0 };
      yield* forEachInSteps(members, (destination) => {
        const lane = lanes.get(destination.key);
        sums.pending += lane?.pending ?? 0;
        sums.dead += lane?.dead ?? 0;
        sums.oldestAt = Math.min(sums.oldestAt, lane?.oldestPendingAt ?? now);
        const inputs = {
          health: health.current(destination.key),
          pending: lane?.pending ?? 0,
          nodes,
          now: clock.steady(),
        };
        inState[destinationState(destination, inputs)]++;
      });
      pending.push([{ ...group }, sums.pending]);
      dead.push([{ ...group }, sums.dead]);
      ages.push([{ ...group }, (now - sums.oldestAt) / 1000]);
      for (const state of DESTINATION_STATES) states.push([{ ...group, state }, inState[state]]);
    }
    return [
      family('gauge', 'edr_backlog_deliveries', 'Pending deliveries.', pending),
      family('gauge', 'edr_oldest_pending_age_seconds', 'Wait of the oldest delivery.', ages),
      family('gauge', 'edr_dead_letters', 'Dead letters that are kept.', dead),
      family('gauge', 'edr_destinations', 'Destinations by state.', states),
    ];
  }
}

function storeSizes({ sizeBytes, dataBytes, freeBytes }: StoreInfo): Family[] {
  return [
    family('gauge', 'edr_store_size_bytes', 'What the store takes up.', sizeBytes),
    family('gauge', 'edr_store_data_bytes', 'Live data in the store.', dataBytes),
    family('gauge', 'edr_store_free_bytes', 'How much more the store can take.', freeBytes ?? []),
  ];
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
