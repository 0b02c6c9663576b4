import { Unavailable, type Cancel, type Clock } from '#core';

export interface OverloadLimits {
  /** Of events that wait on the store. As many bytes again may queue behind them. */
  maxBytes: number;
  /** How long a producer may queue. */
  maxWaitMs: number;
}

interface Waiter {
  bytes: number;
  admit: () => void;
  cancelDeadline: Cancel;
}

/** Bounds the bytes that wait on the store. Producers past the bound queue, first come first in. */
export class Backpressure {
  private heldBytes = 0;
  private queuedBytes = 0;
  private readonly queue = new Set<Waiter>();

  constructor(
    private readonly limits: OverloadLimits,
    private readonly clock: Clock,
  ) {}

  /** Answers with nothing if there is room now. Whoever gets in must `leave`. */
  enter(bytes: number): Promise<void> | undefined {
    if (this.queue.size === 0 && this.fits(this.heldBytes, bytes)) {
      this.heldBytes += bytes;
      return undefined;
    }
    if (!this.fits(this.queuedBytes, bytes)) return Promise.reject(overloaded());
    return new Promise((admit, reject) => {
      const cancelDeadline = this.clock.after(this.limits.maxWaitMs, () => {
        this.dequeue(waiter);
        reject(overloaded());
        this.admitWaiting();
      });
      const waiter = { bytes, admit, cancelDeadline };
      this.queue.add(waiter);
      this.queuedBytes += bytes;
    });
  }

  leave(bytes: number): void {
    this.heldBytes -= bytes;
    this.admitWaiting();
  }

  private admitWaiting(): void {
    for (const waiter of this.queue) {
      if (!this.fits(this.heldBytes, waiter.bytes)) return;
      this.dequeue(waiter);
      this.heldBytes += waiter.bytes;
      waiter.admit();
    }
  }

  private dequeue(waiter: Waiter): void {
    waiter.cancelDeadline();
    this.queue.delete(waiter);
    this.queuedBytes -= waiter.bytes;
  }

  /** One request always fits alone, however large the settings let it be. */
  private fits(present: number, bytes: number): boolean {
    return present === 0 || present + bytes <= this.limits.maxBytes;
  }
}

export function overloaded(): Unavailable {
  return new Unavailable('events are arriving faster than they can be stored; try again shortly');
}
