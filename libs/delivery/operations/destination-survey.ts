import { pageOf, type Clock, type Page, type PageRequest } from '#core';
import { sumLanes, type LaneCounts, type Store } from '#store';
import type { Destination, Destinations } from '../destination.js';
import { labelOf, sortKeyOf, type DestinationLabel, type Titles } from '../events/viewer.js';
import type { HealthBoard } from '../health/health-board.js';
import { destinationState, type DestinationStatus, type LaneReports } from './lane-reports.js';

/** Up to this many lanes are read one by one, so a small tenant does not pay for all the others. */
const FEW_LANES = 100;

/** In the order in which they are listed. */
const URGENCY = ['auto_disabled', 'backing_off', 'has_dead_letters', 'active', 'disabled'] as const;
const NEEDS_ATTENTION = URGENCY.indexOf('active');

export interface SurveyCriteria {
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
  store: Pick<Store, 'outbox'>;
  destinations: Destinations;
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
    const { items, nextKey } = pageOf(await this.find(criteria), keyOf, page);
    const described = items.map(async ({ destination, label, rank }) => ({
      ...label,
      needs_attention: rank < NEEDS_ATTENTION,
      status: await this.parts.lanes.status(destination),
    }));
    return { items: await Promise.all(described), nextKey };
  }

  async totals(criteria: SurveyCriteria): Promise<Record<string, number>> {
    const found = await this.find(criteria);
    return {
      destinations: found.length,
      needs_attention: found.filter(({ rank }) => rank < NEEDS_ATTENTION).length,
      ...sumLanes(found.map(({ counts }) => counts)),
    };
  }

  private async find(criteria: SurveyCriteria): Promise<Finding[]> {
    const { destinations, health, titleOf, clock } = this.parts;
    const wanted = criteria.search?.trim().toLowerCase() ?? '';
    const chosen = [...destinations.all()]
      .filter((destination) => criteria.includes(destination))
      .map((destination) => ({ destination, label: labelOf(destination, titleOf) }))
      .filter(({ label }) => `${label.name}\n${label.id}`.toLowerCase().includes(wanted));
    const lanes = await this.countsOf(chosen.map(({ destination }) => destination.key));
    const now = clock.now();
    return chosen.map(({ destination, label }) => {
      const counts = lanes.get(destination.key);
      const state = destinationState(destination, health.current(destination.key), now);
      const urgency = state === 'active' && counts?.dead ? 'has_dead_letters' : state;
      return { destination, label, counts, rank: URGENCY.indexOf(urgency) };
    });
  }

  private async countsOf(keys: string[]): Promise<ReadonlyMap<string, LaneCounts>> {
    const { outbox } = this.parts.store;
    if (keys.length > FEW_LANES) return outbox.allCounts();
    return new Map(
      await Promise.all(keys.map(async (key) => [key, await outbox.counts(key)] as const)),
    );
  }
}
