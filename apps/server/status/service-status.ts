import type { Destinations } from '#delivery';
import { sumLanes, type Store } from '#store';

/** The installation as a whole. Every node gives the same answer. */
export class ServiceStatus {
  constructor(
    private readonly store: Store,
    private readonly destinations: Destinations,
    private readonly eventCounts: () => Promise<object>,
  ) {}

  async identities(): Promise<{ node: string; zone: string }[]> {
    return (await this.store.nodes.list()).map(({ name, zone }) => ({ node: name, zone }));
  }

  async read(): Promise<object> {
    const [nodes, info, lanes, events] = await Promise.all([
      this.store.nodes.list(),
      this.store.info(),
      this.store.outbox.allCounts(),
      this.eventCounts(),
    ]);
    const keys = [...this.destinations.all()].map(({ key }) => key);
    const totals = sumLanes(keys.map((key) => lanes.get(key)));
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
      totals: { destinations: keys.length, ...totals },
    };
  }
}
