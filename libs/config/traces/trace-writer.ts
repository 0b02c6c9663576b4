import { OPERATOR, atMost, type Clock, type EdrEvent, type FairScheduler } from '#core';
import { buildRecords, type Deadline, type Outcome, type Sink, type SinkTraits } from '#sinks';

/** Of events that wait for a slow output. Past it they are dropped, and no publish waits. */
const MAX_WAITING_BYTES = 8 * 1024 * 1024;
const EVENT_OVERHEAD_BYTES = 512;
const MAX_BATCH = 1000;
const MAX_BATCH_BYTES = 1024 * 1024;
const CLOSE_WAIT_MS = 3000;
const NO_DEADLINE: Deadline = { onExpiry: () => undefined };

export interface TraceCounts {
  written: number;
  /** Left out because the output was too slow. */
  dropped: number;
  /** Not written because of `error`. */
  failed: number;
  error?: string;
}

/** One trace's part in a writer. */
export interface Share {
  readonly counts: TraceCounts;
  /** How many more events it takes. */
  room: number;
}

const sizeOf = (event: EdrEvent): number => event.body.length + EVENT_OVERHEAD_BYTES;

/** Writes each event once, for all the traces that share it. */
export class TraceWriter {
  readonly shares = new Map<string, Share>();
  private waiting: { event: EdrEvent; takers: Share[] }[] = [];
  private waitingBytes = 0;
  private draining?: Promise<void>;

  constructor(
    readonly sink: Sink,
    private readonly formatter: SinkTraits['formatter'],
    private readonly scheduler: FairScheduler,
    private readonly clock: Clock,
    /** Called when a share has written its last event. */
    private readonly onFull: () => void,
  ) {}

  /** Never waits. */
  take(event: EdrEvent): void {
    const takers = [...this.shares.values()].filter(({ room }) => room > 0);
    if (takers.length === 0) return;
    if (this.waitingBytes >= MAX_WAITING_BYTES) {
      for (const { counts } of takers) counts.dropped++;
      return;
    }
    for (const share of takers) share.room--;
    this.waiting.push({ event, takers });
    this.waitingBytes += sizeOf(event);
    this.draining ??= this.drain();
  }

  /** Writes what waits, unless the output is stuck. */
  async close(): Promise<void> {
    await atMost(this.clock, CLOSE_WAIT_MS, this.draining ?? Promise.resolve());
    await atMost(this.clock, CLOSE_WAIT_MS, this.sink.close());
  }

  private async drain(): Promise<void> {
    // Formatting is left until the publish that brought the event has been answered.
    await new Promise((resolve) => setImmediate(resolve));
    while (this.waiting.length > 0) {
      const events = await this.nextRecords();
      const batch = this.waiting.splice(0, events.length);
      const outcomes = await this.sink.send(events, NO_DEADLINE);
      batch.forEach(({ event, takers }, index) => {
        this.waitingBytes -= sizeOf(event);
        for (const share of takers) count(share, outcomes[index]);
      });
      if ([...this.shares.values()].some(({ room }) => room <= 0)) this.onFull();
    }
    this.draining = undefined;
  }

  private async nextRecords(): Promise<EdrEvent[]> {
    const events = this.waiting.slice(0, MAX_BATCH).map(({ event }) => event);
    if (!this.formatter) return events;
    const steps = buildRecords(this.formatter, events, { batchBytes: MAX_BATCH_BYTES });
    return (await this.scheduler.run(OPERATOR, steps)).events;
  }
}

function count(share: Share, outcome: Outcome | undefined): void {
  if (outcome?.result === 'delivered') {
    share.counts.written++;
    return;
  }
  share.room++;
  share.counts.failed++;
  share.counts.error = outcome?.reason;
}
