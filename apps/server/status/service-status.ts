import { OPERATOR, forEachInSteps, type NodeResources } from '#core';
import type { Destinations } from '#delivery';
import { sumLanes, type LaneCounts, type Store } from '#store';

/** The installation as a whole. Every node gives the same answer. */
export class ServiceStatus {
  constructor(
    private readonly parts: { store: Store; destinations: Destinations; resources: NodeResources },
    private readonly eventCounts: () => Promise<object>,
  ) {}

  async identities(): Promise<{ node: string; zone: string }[]> {
    return (await this.parts.store.nodes.list()).map(({ name, zone }) => ({ node: name, zone }));
  }

  async read(): Promise<object> {
    const { store, destinations, resources } = this.parts;
    const [nodes, info, lanes, events] = await Promise.all([
      store.nodes.list(),
      store.info(),
      store.outbox.allCounts(),
      this.eventCounts(),
    ]);
    const counts: (LaneCounts | undefined)[] = [];
    await resources.scheduler.run(
      OPERATOR,
      forEachInSteps(destinations.all(), ({ key }) => counts.push(lanes.get(key))),
    );
    return {
      nodes: nodes
        .toSorted((a, b) => a.name.localeCompare(b.name))
        .map(({ startedAt, ...node }) => ({
          ...node,
          started_at: new Date(startedAt).toISOString(),
        })),
      store: {
        kind: info.kind,
        format_version: info.formatVersion,
        size_bytes: info.sizeBytes,
        data_bytes: info.dataBytes,
        warnings: info.warnings ?? [],
      },
      events,
      totals: { destinations: counts.length, ...sumLanes(counts) },
    };
  }
}
