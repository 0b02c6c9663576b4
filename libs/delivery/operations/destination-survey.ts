import { forEachInSteps, pageInSteps } from '#core';
import type { Clock, NodeResources, Page, PageRequest, Steps } from '#core';
import { sumLanes, type LaneCounts, type Store } from '#store';
import type { Destination, Destinations } from '../destination.js';
import { labelOf, sortKeyOf, type DestinationLabel, type Titles } from '../events/viewer.js';
import type { HealthBoard } from '../health/health-board.js';
import { destinationState } from './destination-state.js';
import { FairReader, LOOKUP_COST, STEP_COST, inBatches } from './fair-reader.js';
import type { DestinationStatus, LaneReports } from './lane-reports.js';
import type { TenantDestinations } from './tenant-destinations.js';

/** Lanes are read one by one, unless they are many and also this part of all that there are. */
const FEW_LANES = 100;
const LARGE_PART = 1 / 4;

/** In the order in which they are listed. */
const URGENCY = ['auto_disabled', 'backing_off', 'has_dead_letters', 'active', 'disabled'] as const;
const NEEDS_ATTENTION = URGENCY.indexOf('active');

export interface SurveyCriteria {
  /** Whose share of the node the survey uses. */
  tenantId: string;
  /** The tenant whose destinations are looked at. Absent means every tenant. */
  ownerId?: string;
  includes(destination: Destination): boolean;
  search?: string;
}

export interface SurveyedDestination extends DestinationLabel {
  needs_attention: boolean;
  status: DestinationStatus;
}

interface Finding {
  destination: Destination;
  label: DestinationLabel;
  counts?: LaneCounts;
  rank: number;
}

interface SurveyParts {
  store: Pick<Store, 'outbox' | 'nodes'>;
  resources: NodeResources;
  destinations: Destinations;
  tenantDestinations: TenantDestinations;
  health: Pick<HealthBoard, 'current'>;
  lanes: LaneReports;
  titleOf: Titles;
  clock: Clock;
}

/** Many destinations at a glance. */
export class DestinationSurvey {
  constructor(private readonly parts: SurveyParts) {}

  /** Those that need attention come first, and the rest by name. */
  async list(criteria: SurveyCriteria, page: PageRequest): Promise<Page<SurveyedDestination>> {
    // Escaped, because the key travels in a URL and a name may be any text.
    const keyOf = ({ rank, label, destination }: Finding): string =>
      `${rank}.${JSON.stringify(label.name.toLowerCase())}.${sortKeyOf(destination)}`;
    const reader = new FairReader(this.parts.resources, criteria.tenantId);
    const { items, nextKey } = await reader.search(async () =>
      reader.compute(pageInSteps(await this.find(reader, criteria), keyOf, page)),
    );
    const described = await inBatches(items, async ({ destination, label, rank }) => ({
      ...label,
      needs_attention: rank < NEEDS_ATTENTION,
      status: await this.parts.lanes.status(destination),
    }));
    return { items: described, nextKey };
  }

  async totals(criteria: SurveyCriteria): Promise<Record<string, number>> {
    const reader = new FairReader(this.parts.resources, criteria.tenantId);
    const found = await reader.search(() => this.find(reader, criteria));
    return {
      destinations: found.length,
      needs_attention: found.filter(({ rank }) => rank < NEEDS_ATTENTION).length,
      ...sumLanes(found.map(({ counts }) => counts)),
    };
  }

  private async find(reader: FairReader, criteria: SurveyCriteria): Promise<Finding[]> {
    const { store, health, clock } = this.parts;
    const found = await reader.compute(this.choose(criteria));
    const lanes = await this.countsOf(reader, found);
    const nodes = await reader.read(LOOKUP_COST, () => store.nodes.list());
    const now = clock.steady();
    const ranking = forEachInSteps(found, (finding) => {
      const { destination } = finding;
      const counts = (finding.counts = lanes.get(destination.key));
      const inputs = {
        health: health.current(destination.key),
        pending: counts?.pending ?? 0,
        nodes,
        now,
      };
      const state = destinationState(destination, inputs);
      const urgency = state === 'active' && counts?.dead ? 'has_dead_letters' : state;
      finding.rank = URGENCY.indexOf(urgency);
    });
    await reader.compute(ranking);
    return found;
  }

  private *choose(criteria: SurveyCriteria): Steps<Finding[]> {
    const { destinations, tenantDestinations, titleOf } = this.parts;
    const wanted = criteria.search?.trim().toLowerCase() ?? '';
    const found: Finding[] = [];
    const consider = (destination: Destination | undefined): void => {
      if (!destination || !criteria.includes(destination)) return;
      const label = labelOf(destination, titleOf);
      if (!`${label.name}\n${label.id}`.toLowerCase().includes(wanted)) return;
      found.push({ destination, label, rank: 0 });
    };
    const { ownerId } = criteria;
    yield* ownerId === undefined
      ? forEachInSteps(destinations.all(), consider)
      : forEachInSteps(tenantDestinations.keysOf(ownerId), (key) =>
          consider(destinations.get(key)),
        );
    return found;
  }

  private countsOf(reader: FairReader, found: Finding[]): Promise<ReadonlyMap<string, LaneCounts>> {
    const { store, tenantDestinations } = this.parts;
    if (found.length > Math.max(FEW_LANES, tenantDestinations.size * LARGE_PART)) {
      return reader.read(STEP_COST, () => store.outbox.allCounts());
    }
    return reader.counts(
      store.outbox,
      found.map(({ destination }) => destination.key),
    );
  }
}
