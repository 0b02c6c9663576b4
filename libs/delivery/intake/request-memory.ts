import { OPERATOR, Unavailable } from '#core';
import type { NodeResources, Reservation, WaitLimit } from '#core';

/** Covers a small request whole, so that most never have to ask twice. */
const LEAST_BYTES = 12 * 1024;
/** A large request stops growing this much sooner, which leaves room for its tenant's small ones. */
const GROWTH_WEIGHT = 4;
const LARGE_PUBLISHES_OF_OPERATOR = 3;

/** Within the default `EDR_REQUEST_TIMEOUT_MS`, so that the producer hears why. */
const WAIT_LIMIT: WaitLimit = {
  ms: 20_000,
  count: 1000,
  error: () =>
    new Unavailable(
      "requests are arriving faster than they can be stored, and fill this account's share of the node's memory (request_bytes); try again shortly",
    ),
};

/**
 * The memory of one request, reserved before it is used. Requests that all wait to grow would wait
 * for each other for ever, so one of a tenant's at a time may go on without reserving more. The budget
 * `large_publishes` bounds those.
 */
export class RequestMemory {
  private overdraft?: Promise<Reservation>;
  private mayOverdraw = false;

  private constructor(
    private readonly budgets: NodeResources['budgets'],
    private tenantId: string,
    private reservation: Reservation,
  ) {}

  /** Waits while the tenant's share is full. Whoever gets in must `release`. */
  static admit(
    { budgets }: NodeResources,
    tenantId: string,
  ): RequestMemory | Promise<RequestMemory> {
    const granted = budgets.request_bytes.reserve({ tenantId, amount: LEAST_BYTES }, WAIT_LIMIT);
    return granted instanceof Promise
      ? granted.then((reservation) => new RequestMemory(budgets, tenantId, reservation))
      : new RequestMemory(budgets, tenantId, granted);
  }

  /** Returns nothing if there is room now. */
  growTo(bytes: number): Promise<void> | undefined {
    const { budgets, tenantId, reservation } = this;
    const amount = bytes - reservation.amount;
    if (amount <= 0 || this.mayOverdraw) return undefined;
    const held = bytes * GROWTH_WEIGHT;
    if (budgets.request_bytes.fits({ tenantId, amount, held })) {
      reservation.resize(bytes);
      return undefined;
    }

    const most = tenantId === OPERATOR ? LARGE_PUBLISHES_OF_OPERATOR : 1;
    this.overdraft ??= Promise.resolve(
      budgets.large_publishes.reserve({ tenantId, amount: 1, most }, WAIT_LIMIT),
    );
    return this.overdraft.then(() => void (this.mayOverdraw = true));
  }

  /**
   * For the operator's publish of one tenant's events, which would otherwise use up the operator's
   * share while it waits for that tenant's turn. Returns nothing if there is room now.
   */
  moveTo(tenantId: string): Promise<void> | undefined {
    const { budgets, reservation } = this;
    if (tenantId === this.tenantId) return undefined;
    const { amount } = reservation;
    const adopt = (granted: Reservation): undefined => {
      reservation.release();
      this.reservation = granted;
      this.tenantId = tenantId;
    };
    const granted = budgets.request_bytes.reserve({ tenantId, amount }, WAIT_LIMIT);
    if (!(granted instanceof Promise)) return adopt(granted);
    // Small ones are bounded by the number that may wait.
    if (amount <= LEAST_BYTES) reservation.release();
    return granted.then(adopt);
  }

  release(): void {
    this.reservation.release();
    this.overdraft?.then(
      (place) => place.release(),
      () => undefined,
    );
  }
}
