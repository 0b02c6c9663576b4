import type { HeldDelivery } from './feed.js';

/** Of the events in one attempt, and likewise of their records. A single one may be larger. */
export const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/** Forms the batches of an output that sends several events as one request. */
export class Batcher {
  private gatheringSince?: number;

  /** When a batch that is not full has waited long enough. */
  dueAt(waitMs: number, now: number): number {
    return (this.gatheringSince ??= now) + waitMs;
  }

  /** The members of the next batch among `ready`, and whether more could still join it. */
  next(ready: readonly HeldDelivery[], size: number): { members: HeldDelivery[]; isOpen: boolean } {
    const earlier = ready[0]?.progress.batch;
    if (earlier !== undefined) {
      return { members: ready.filter(({ progress }) => progress.batch === earlier), isOpen: false };
    }
    const members: HeldDelivery[] = [];
    let bytes = 0;
    for (const delivery of ready) {
      bytes += delivery.bytes;
      const isFull = members.length === size || (members.length > 0 && bytes > MAX_BATCH_BYTES);
      if (isFull || delivery.progress.batch !== undefined) return { members, isOpen: false };
      members.push(delivery);
    }
    return { members, isOpen: members.length < size };
  }

  sent(): void {
    this.gatheringSince = undefined;
  }
}

/** The leading deliveries that fit in one attempt of an output that sends each on its own. */
export function withinBatchBytes(deliveries: HeldDelivery[]): HeldDelivery[] {
  if (deliveries.length === 1) return deliveries;
  let bytes = 0;
  const excess = deliveries.findIndex((delivery) => (bytes += delivery.bytes) > MAX_BATCH_BYTES);
  return excess === -1 ? deliveries : deliveries.slice(0, Math.max(1, excess));
}

export function bytesOf(deliveries: readonly HeldDelivery[]): number {
  let bytes = 0;
  for (const delivery of deliveries) bytes += delivery.bytes;
  return bytes;
}
