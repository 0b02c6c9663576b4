import { kindOf, type CallKind } from '../call-kinds.js';
import type { NumberedCall } from '../protocol.js';

/** Up to this many calls run in the order of their arrival, whatever their kinds. */
const FEW_CALLS = 5;

interface KindQueue {
  readonly calls: NumberedCall[];
  /** The time that the kind has had, on a scale that all waiting kinds share. */
  servedMs: number;
}

/** The calls that wait in the worker. The kind that has had the least time goes next. */
export class CallQueue {
  private readonly queues = new Map<CallKind, KindQueue>();
  /** What the least served kind had had, when a call was last chosen. */
  private floorMs = 0;
  private count = 0;

  get size(): number {
    return this.count;
  }

  add(call: NumberedCall): void {
    const kind = kindOf(call[1]);
    let queue = this.queues.get(kind);
    if (!queue) this.queues.set(kind, (queue = { calls: [], servedMs: 0 }));
    // A kind saves up no time while it has no calls.
    if (queue.calls.length === 0) queue.servedMs = Math.max(queue.servedMs, this.floorMs);
    queue.calls.push(call);
    this.count++;
  }

  take(): NumberedCall | undefined {
    const isInTurns = this.count > FEW_CALLS;
    let next: KindQueue | undefined;
    let least = Infinity;
    for (const queue of this.queues.values()) {
      const first = queue.calls[0];
      if (!first) continue;
      const rank = isInTurns ? queue.servedMs : first[0];
      if (rank < least) [next, least] = [queue, rank];
    }
    if (!next) return undefined;
    if (isInTurns) this.floorMs = Math.max(this.floorMs, least);
    this.count--;
    return next.calls.shift();
  }

  /** Time counts only while kinds take turns, or a busy kind would start each burst far behind. */
  charge([, method]: NumberedCall, ms: number): void {
    const queue = this.queues.get(kindOf(method));
    if (queue && this.count >= FEW_CALLS) queue.servedMs += ms;
  }
}
