import type { Cancel, Clock, FairBudget, Reservation } from '#core';
import type { LaneOwner } from './context.js';

/** A request past this size leaves `HEADROOM_BYTES` free, so that small events keep moving. */
const SMALL_BYTES = 256 * 1024;
const HEADROOM_BYTES = 2 * 1024 * 1024;
const RETRY_MS = 100;

/** One lane's part of a memory budget. The more it holds, the sooner it has to stop. */
export class ByteShare {
  held = 0;
  private reservation?: Reservation;
  private reservedFor?: string;
  private granted = 0;
  private cancelWait?: Cancel;

  constructor(
    private readonly budget: FairBudget,
    private readonly owner: LaneOwner,
    private readonly clock: Clock,
    private readonly onRoom: () => void,
  ) {}

  get isWaiting(): boolean {
    return this.cancelWait !== undefined;
  }

  /** Whether the lane may add this much now. */
  hasRoom(amount: number): boolean {
    if (amount <= this.granted) return true;
    const { tenantId } = this.owner;
    const isSmall = amount + this.held <= SMALL_BYTES;
    if (!isSmall && this.budget.waitingCount(tenantId) > 0) return false;
    return this.budget.fits({ tenantId, amount, held: this.held + headroomFor(amount) });
  }

  /** Never waits. A negative amount gives bytes back. */
  add(amount: number): void {
    const { tenantId } = this.owner;
    if (!this.reservation || tenantId !== this.reservedFor) {
      this.reservation?.release();
      this.reservation = this.budget.hold(tenantId, 0);
      this.reservedFor = tenantId;
    }
    if (amount > 0) this.granted = 0;
    this.held += amount;
    this.reservation.resize(this.held);
  }

  /** Calls `onRoom` when `hasRoom` is worth asking again. */
  waitFor(amount: number): void {
    if (this.cancelWait) return;
    // A lane that holds much may not fit for long, and would block its tenant's queue.
    if (this.held > SMALL_BYTES) {
      this.cancelWait = this.clock.after(RETRY_MS, () => this.resume(0));
      return;
    }
    const request = { tenantId: this.owner.tenantId, amount, held: headroomFor(amount) };
    this.cancelWait = this.budget.wait(request, (reservation) => {
      reservation.release();
      this.resume(amount);
    });
  }

  stopWaiting(): void {
    this.cancelWait?.();
    this.cancelWait = undefined;
  }

  private resume(granted: number): void {
    this.cancelWait = undefined;
    this.granted = granted;
    this.onRoom();
    this.granted = 0;
  }
}

function headroomFor(amount: number): number {
  return amount > SMALL_BYTES ? HEADROOM_BYTES : 0;
}
