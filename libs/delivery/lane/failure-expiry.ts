import type { LaneCounts } from '#store';
import { withoutFailures } from '../health/health.js';
import type { SharedHealth } from '../health/shared-health.js';
import { inStoreTurn, type LaneContext, type LaneOwner } from './context.js';

/** Forgets the failures of a destination that has had nothing to deliver for a while. */
export class FailureExpiry {
  private checkedFor = 0;

  constructor(
    private readonly owner: LaneOwner,
    private readonly context: LaneContext,
    private readonly health: SharedHealth,
    private readonly onForgotten: () => void,
  ) {}

  /** Returns when to check again, which may be never. */
  check(expiryMs: number, now: number): number {
    const { failureCount, disabled, lastFailureAt } = this.health.current;
    if (failureCount === 0 || disabled || this.checkedFor === lastFailureAt) return Infinity;
    if (now < lastFailureAt + expiryMs) return lastFailureAt + expiryMs;
    void this.forget(lastFailureAt);
    return Infinity;
  }

  private async forget(lastFailureAt: number): Promise<void> {
    const { context, owner } = this;
    this.checkedFor = lastFailureAt;
    const read = (): Promise<LaneCounts> => context.store.outbox.counts(owner.key);
    const counts = await inStoreTurn(context, owner.tenantId, read).catch(() => null);
    if (counts?.pending !== 0) return;
    this.health.apply((health) =>
      health.lastFailureAt === lastFailureAt ? withoutFailures(health) : health,
    );
    this.onForgotten();
  }
}
