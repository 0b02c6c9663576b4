import type { Sink, SinkTraits } from '#sinks';
import type { FairScheduler } from '#core';

/** Work is counted in starts of one small attempt on an open connection. */
const STARTS_PER_TURN = 64;
const BYTES_PER_START = 32 * 1024;
const EVENTS_PER_START = 16;
const CONNECT_COST = 2;
const TLS_CONNECT_COST = 12;
/** So that a turn also ends among lanes that find nothing to start. */
const RESUME_COST = 1 / 8;
const SHORTEST_WRITE_DELAY_MS = 10;
const LONGEST_WRITE_DELAY_MS = 250;
const WRITE_DELAY_PER_LANE_MS = 2.5;

/** What starting an attempt counts as. */
export function startCost(sink: Sink, traits: SinkTraits, events: number, bytes: number): number {
  const cost = 1 + Math.floor(bytes / BYTES_PER_START + events / EVENTS_PER_START);
  if (!sink.mustConnect?.()) return cost;
  return cost + (traits.connections?.isSecure ? TLS_CONNECT_COST : CONNECT_COST);
}

/**
 * What the lanes of one node share when they are busy. A turn of the event loop starts a limited
 * amount of work, which waiting tenants get in rotation, and within each tenant its lanes. So when
 * the processor is what holds deliveries back, every tenant gets its share, and no lane opens
 * connections that it cannot keep busy.
 */
export class Traffic {
  /** Lanes with results that are not yet written. */
  unwrittenLanes = 0;
  private startsLeft = STARTS_PER_TURN;
  /** By tenant. */
  private readonly waiting = new Map<string, Set<() => void>>();
  /** What the lane that is being served may still start. */
  private share = 0;
  private isScheduled = false;

  constructor(private readonly scheduler: FairScheduler) {}

  /** Longer with many busy lanes, whose writes would otherwise hold one delivery each. */
  get writeDelayMs(): number {
    const delay = Math.max(SHORTEST_WRITE_DELAY_MS, this.unwrittenLanes * WRITE_DELAY_PER_LANE_MS);
    return Math.min(delay, LONGEST_WRITE_DELAY_MS);
  }

  /** After a refusal, `resume` is called when it is this lane's turn. */
  mayStart(tenantId: string, cost: number, resume: () => void): boolean {
    this.schedule();
    if (this.startsLeft > 0 && (this.share > 0 || this.waiting.size === 0)) {
      this.startsLeft -= cost;
      this.share -= cost;
      return true;
    }
    this.waiting.set(tenantId, (this.waiting.get(tenantId) ?? new Set()).add(resume));
    return false;
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.scheduler.onNextTurn(() => this.nextTurn());
  }

  private nextTurn(): void {
    this.isScheduled = false;
    this.startsLeft = STARTS_PER_TURN * this.scheduler.pace;
    const share = Math.ceil(this.startsLeft / this.waiting.size);
    // A tenant that wants more rejoins at the end, and is reached again if starts are left.
    for (const [tenantId, lanes] of this.waiting) {
      if (this.startsLeft <= 0) break;
      this.serve(tenantId, lanes, share);
      if (this.waiting.get(tenantId) !== lanes) continue;
      this.waiting.delete(tenantId);
      this.waiting.set(tenantId, lanes);
    }
    this.share = 0;
    if (this.waiting.size > 0) this.schedule();
  }

  private serve(tenantId: string, lanes: Set<() => void>, tenantShare: number): void {
    const endAt = Math.max(0, this.startsLeft - tenantShare);
    const laneShare = Math.ceil(tenantShare / lanes.size);
    for (const resume of lanes) {
      if (this.startsLeft <= endAt) break;
      lanes.delete(resume);
      if (lanes.size === 0) this.waiting.delete(tenantId);
      const before = this.startsLeft;
      this.share = laneShare;
      resume();
      if (this.startsLeft === before) this.startsLeft -= RESUME_COST;
    }
  }
}
