import { RateLimited, errorMessage } from '#core';
import type { Cancel, Clock, Logger, NodeResources } from '#core';
import type { Store } from '#store';
import { FairReader } from '../operations/fair-reader.js';
import type { TenantDestinations } from '../operations/tenant-destinations.js';

const MIB = 1024 * 1024;
const REFRESH_MS = 1000;
/** A tenant far from its quota is measured this rarely, and forgotten if it stops publishing. */
const REMEASURE_MS = 10_000;
/** The figures are read again at once when this part of the free space has been admitted. */
const REFRESH_PART = 1 / 8;
/** A tenant with no more than this is not why the store is full, and gets the store's own error. */
const ALWAYS_ALLOWED_BYTES = 256 * 1024;

interface QuotaParts {
  store: Pick<Store, 'info' | 'outbox'>;
  tenantDestinations: Pick<TenantDestinations, 'keysOf'>;
  resources: NodeResources;
  clock: Clock;
  logger: Logger;
}

interface TenantBytes {
  /** Its backlog and dead letters when last measured. */
  measured: number;
  /** What this node has admitted since. */
  admitted: number;
  /** When that was, and what was free then. */
  measuredAt: number;
  freeThen: number;
  publishedAt: number;
  /** The sizes of its latest publishes, which may still be waiting for their turn to be written. */
  latest: number[];
  isMeasuring: boolean;
}

const UNMEASURED = { measured: 0, admitted: 0, measuredAt: -Infinity, freeThen: 0 };

/**
 * Keeps any one tenant from filling the store: its backlog may be as large as the space that it
 * leaves free. Each node judges by figures that it reads from the store while tenants publish,
 * plus what it has admitted since. Lanes are read only once the store is over a third full.
 */
export class StoreQuota {
  private readonly tenants = new Map<string, TenantBytes>();
  private space = { freeBytes: Infinity, dataBytes: 0 };
  /** For all tenants, since `space` was read. */
  private admitted = 0;
  private isRefreshing = false;
  private cancelTimer?: Cancel;
  private isStopped = false;

  constructor(private readonly parts: QuotaParts) {}

  async load(): Promise<void> {
    const { admitted } = this;
    const { freeBytes = Infinity, dataBytes } = await this.parts.store.info();
    this.space = { freeBytes, dataBytes };
    this.admitted -= admitted;
  }

  stop(): void {
    this.isStopped = true;
    this.cancelTimer?.();
  }

  /** Throws `RateLimited` if the tenant may not add about `bytes` to the store. */
  admit(tenantId: string, bytes: number): void {
    const tenant = this.tenants.get(tenantId) ?? this.track(tenantId);
    tenant.publishedAt = this.parts.clock.steady();
    this.refreshSoon();
    const unwritten = this.unwritten(tenantId, tenant);
    const growth = Math.max(this.admitted, unwritten);
    const free = Math.max(0, this.space.freeBytes - growth);
    // Lanes count an event once each, though it is stored once, so their sum can be too high.
    const counted = tenant.measured + Math.max(tenant.admitted, unwritten);
    const held = Math.min(counted, this.space.dataBytes + growth);
    if (held + bytes > Math.max(free, ALWAYS_ALLOWED_BYTES)) throw overQuota(held, bytes, free);
    tenant.latest.push(bytes);
    tenant.admitted += bytes;
    this.admitted += bytes;
    if (this.admitted > this.space.freeBytes * REFRESH_PART) this.refresh();
  }

  private track(tenantId: string): TenantBytes {
    const tenant: TenantBytes = {
      ...UNMEASURED,
      publishedAt: 0,
      latest: [],
      isMeasuring: false,
    };
    this.tenants.set(tenantId, tenant);
    // It may have a backlog from before, or through another node.
    if (this.isTight()) void this.measure(tenantId, tenant);
    return tenant;
  }

  /** What no figure from the store can show yet. A tenant's writes are granted in order. */
  private unwritten(tenantId: string, { latest }: TenantBytes): number {
    const writes = this.parts.resources.budgets.store_writes;
    const count = writes.waitingCount(tenantId) + Number(writes.held.has(tenantId));
    while (latest.length > count) latest.shift();
    return latest.reduce((sum, bytes) => sum + bytes, 0);
  }

  /** Until then, not even a tenant that held everything would be near its quota. */
  private isTight(): boolean {
    return this.space.dataBytes + this.admitted > (this.space.freeBytes - this.admitted) / 2;
  }

  private refreshSoon(): void {
    if (this.isStopped) return;
    this.cancelTimer ??= this.parts.clock.after(REFRESH_MS, () => {
      this.cancelTimer = undefined;
      this.refresh();
    });
  }

  private refresh(): void {
    if (this.isRefreshing || this.isStopped) return;
    this.isRefreshing = true;
    void this.load()
      .then(() => this.reviewTenants())
      .catch((error: unknown) => this.report(error))
      .finally(() => {
        this.isRefreshing = false;
        if (this.tenants.size > 0) this.refreshSoon();
      });
  }

  private reviewTenants(): void {
    const isTight = this.isTight();
    const now = this.parts.clock.steady();
    const { freeBytes } = this.space;
    for (const [tenantId, tenant] of this.tenants) {
      // Whatever the store has grown by may be this tenant's, published through other nodes.
      const growth = Math.max(tenant.admitted, tenant.freeThen - freeBytes);
      const isNear =
        isTight && tenant.measured + growth > Math.max(freeBytes, ALWAYS_ALLOWED_BYTES) / 2;
      const isActive = now - tenant.publishedAt < REMEASURE_MS;
      if (!isNear && !isActive) this.tenants.delete(tenantId);
      else if (!isTight) Object.assign(tenant, UNMEASURED);
      else if ((isNear && isActive) || now - tenant.measuredAt >= REMEASURE_MS) {
        void this.measure(tenantId, tenant);
      }
    }
  }

  /** Each tenant apart, so that one with many lanes does not delay the figures of another. */
  private async measure(tenantId: string, tenant: TenantBytes): Promise<void> {
    if (tenant.isMeasuring) return;
    const { store, tenantDestinations, resources, clock } = this.parts;
    const { admitted } = tenant;
    const { freeBytes } = this.space;
    tenant.isMeasuring = true;
    try {
      const keys = [...tenantDestinations.keysOf(tenantId)];
      const lanes = await new FairReader(resources, tenantId).counts(store.outbox, keys);
      tenant.measured = [...lanes.values()].reduce((sum, { bytes }) => sum + bytes, 0);
      tenant.admitted = Math.max(0, tenant.admitted - admitted);
      tenant.measuredAt = clock.steady();
      tenant.freeThen = freeBytes;
    } catch (error) {
      this.report(error);
    } finally {
      tenant.isMeasuring = false;
    }
  }

  private report(error: unknown): void {
    this.parts.logger.debug({ error: errorMessage(error) }, "could not read the store's usage");
  }
}

function overQuota(held: number, bytes: number, free: number): RateLimited {
  const size = (amount: number): string => `${(amount / MIB).toFixed(1)} MiB`;
  return new RateLimited(
    `the backlog and dead letters of this top-level account (${size(held)}) and this publish ` +
      `(${size(bytes)}) are more than the store has free (${size(free)}); ` +
      'fix its failing destinations, discard dead letters, or ask the operator for more space',
  );
}
