import type { Delivery } from '#store';

const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/** Forms the batches of an output that sends several events as one request. */
export class Batcher {
  private gatheringSince?: number;

  /** When a batch that is not full has waited long enough. */
  dueAt(waitMs: number, now: number): number {
    return (this.gatheringSince ??= now) + waitMs;
  }

  /** The members of the next batch among `ready`, and whether more could still join it. */
  next(ready: readonly Delivery[], size: number): { members: Delivery[]; isOpen: boolean } {
    const earlier = ready[0]?.progress.batch;
    if (earlier !== undefined) {
      return { members: ready.filter(({ progress }) => progress.batch === earlier), isOpen: false };
    }
    const members: Delivery[] = [];
    let bytes = 0;
    for (const delivery of ready) {
      bytes += delivery.event.body.length;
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
