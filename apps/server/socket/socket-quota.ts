import { ANONYMOUS, OPERATOR, RateLimited } from '#core';
import type { NodeResources, Reservation } from '#core';

/** Counts a node's open WebSockets: as nobody's at first, and as a tenant's once they log in. */
export class SocketQuota {
  /** Oldest first, each with the way to close it. */
  private readonly anonymous = new Map<Reservation, () => void>();

  /** @param limitOf a tenant's `max_sockets` */
  constructor(
    private readonly resources: NodeResources,
    private readonly limitOf: (tenantId: string) => number | undefined,
  ) {}

  /**
   * When too many have not logged in, the one that has waited longest is closed. Turning away the
   * new one would let strangers who never log in shut everyone out.
   */
  open(evict: () => void): Reservation {
    const { sockets } = this.resources.budgets;
    const [oldest] = this.anonymous.values();
    if (oldest && !sockets.fits({ tenantId: ANONYMOUS, amount: 1 })) {
      this.resources.usage.addRejection(ANONYMOUS, 'sockets');
      oldest();
    }
    const place = sockets.hold(ANONYMOUS, 1);
    this.anonymous.set(place, evict);
    return place;
  }

  /** Exchanges a place from `open` for one of the tenant's, or throws `RateLimited`. */
  logIn(place: Reservation, tenantId: string): Reservation {
    const { budgets, usage } = this.resources;
    this.close(place);
    const most = tenantId === OPERATOR ? undefined : this.limitOf(tenantId);
    const own = budgets.sockets.tryReserve({ tenantId, amount: 1, most });
    if (own) return own;

    usage.addRejection(tenantId, 'sockets');
    throw new RateLimited(
      most !== undefined && (budgets.sockets.held.get(tenantId) ?? 0) >= most
        ? `a top-level account and its sub-accounts may have ${most} open sockets on a node; close one, or ask the operator to raise tenant_limits.max_sockets`
        : "this account has its whole share of the node's open sockets; close one, or try again later",
    );
  }

  close(place: Reservation): void {
    this.anonymous.delete(place);
    place.release();
  }
}
