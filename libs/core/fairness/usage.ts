/** What the tenants of a node share. */
export const RESOURCES = [
  'cpu',
  'requests',
  'request_bytes',
  'large_publishes',
  'store_writes',
  'store_reads',
  'searches',
  'delivery_bytes',
  'record_bytes',
  'connections',
  'sockets',
  'socket_bytes',
  'live_bytes',
  'password_hashes',
] as const;

export type Resource = (typeof RESOURCES)[number];

const WINDOW_MS = 30_000;

export interface UsageCounts {
  /** Of the main thread. */
  cpuMs: number;
  /** How long some of the tenant's work was waiting for each resource. */
  waitedMs: Partial<Record<Resource, number>>;
  /** Requests that were rejected, or live events that were dropped, for lack of each. */
  rejected: Partial<Record<Resource, number>>;
}

export interface TenantCounts {
  /** Since the tenant was last idle for a minute. */
  total: UsageCounts;
  /** Over the last `UsageMeter.recentMs`. */
  recent: UsageCounts;
}

interface Entry {
  total: UsageCounts;
  /** The totals at the start of the previous window, and of the current one. */
  marks: [UsageCounts, UsageCounts];
  lastUsedAt: number;
}

const NOTHING: UsageCounts = { cpuMs: 0, waitedMs: {}, rejected: {} };

/** What each tenant uses of this node, and what it has had to wait for. Idle ones are forgotten. */
export class UsageMeter {
  private readonly entries = new Map<string, Entry>();
  private windowStarts: [previous: number, current: number];

  constructor(private readonly now: () => number = () => performance.now()) {
    this.windowStarts = [now(), now()];
  }

  /** The span of the recent counts, which is 30 to 60 seconds on a node that is in use. */
  get recentMs(): number {
    return this.now() - this.windowStarts[0];
  }

  addCpu(tenantId: string, ms: number): void {
    this.totalOf(tenantId).cpuMs += ms;
  }

  addWait(tenantId: string, resource: Resource, ms: number): void {
    const { waitedMs } = this.totalOf(tenantId);
    waitedMs[resource] = (waitedMs[resource] ?? 0) + ms;
  }

  addRejection(tenantId: string, resource: Resource, count = 1): void {
    const { rejected } = this.totalOf(tenantId);
    rejected[resource] = (rejected[resource] ?? 0) + count;
  }

  read(): Map<string, TenantCounts> {
    this.rotate(this.now());
    const counts = new Map<string, TenantCounts>();
    for (const [tenantId, { total, marks }] of this.entries) {
      counts.set(tenantId, { total: minus(total, NOTHING), recent: minus(total, marks[0]) });
    }
    return counts;
  }

  private totalOf(tenantId: string): UsageCounts {
    const now = this.now();
    this.rotate(now);
    let entry = this.entries.get(tenantId);
    if (!entry) {
      entry = { total: minus(NOTHING, NOTHING), marks: [NOTHING, NOTHING], lastUsedAt: now };
      this.entries.set(tenantId, entry);
    }
    entry.lastUsedAt = now;
    return entry.total;
  }

  private rotate(now: number): void {
    const [, current] = this.windowStarts;
    if (now - current < WINDOW_MS) return;
    // Nothing was counted after the current window's end, or it would have been rotated then.
    const isAfterGap = now - current >= 2 * WINDOW_MS;
    this.windowStarts = [isAfterGap ? now - WINDOW_MS : current, now];
    for (const [tenantId, entry] of this.entries) {
      const mark = minus(entry.total, NOTHING);
      entry.marks = [isAfterGap ? mark : entry.marks[1], mark];
      if (now - entry.lastUsedAt >= 2 * WINDOW_MS) this.entries.delete(tenantId);
    }
  }
}

function minus(counts: UsageCounts, earlier: UsageCounts): UsageCounts {
  const result: UsageCounts = { cpuMs: counts.cpuMs - earlier.cpuMs, waitedMs: {}, rejected: {} };
  for (const kind of ['waitedMs', 'rejected'] as const) {
    for (const resource of RESOURCES) {
      const amount = (counts[kind][resource] ?? 0) - (earlier[kind][resource] ?? 0);
      if (amount > 0) result[kind][resource] = amount;
    }
  }
  return result;
}
