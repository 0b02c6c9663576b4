import type { Destinations } from '../destination.js';

const NONE: ReadonlySet<string> = new Set();

/** The keys of each tenant's destinations, so that work for one tenant need not look at all. */
export class TenantDestinations {
  private readonly keys = new Map<string, Set<string>>();
  private readonly tenantIds = new Map<string, string>();

  constructor(private readonly destinations: Destinations) {
    for (const { key } of destinations.all()) this.follow(key);
    destinations.onChange((keys) => keys.forEach((key) => this.follow(key)));
  }

  /** Of all tenants together. */
  get size(): number {
    return this.tenantIds.size;
  }

  keysOf(tenantId: string): ReadonlySet<string> {
    return this.keys.get(tenantId) ?? NONE;
  }

  private follow(key: string): void {
    const before = this.tenantIds.get(key);
    const after = this.destinations.get(key)?.tenantId;
    if (before === after) return;
    if (before !== undefined) {
      this.tenantIds.delete(key);
      this.keys.get(before)?.delete(key);
      if (this.keysOf(before).size === 0) this.keys.delete(before);
    }
    if (after === undefined) return;
    this.tenantIds.set(key, after);
    this.keys.set(after, (this.keys.get(after) ?? new Set<string>()).add(key));
  }
}
