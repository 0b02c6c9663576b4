import type { Stage } from './stage.js';

const PRODUCERS = 4;
const MAX_BATCH = 100;
/** One batch in this many belongs to the sequence, which the ordered lane gets. */
const SEQUENCE_EVERY = 20;
const PADDING = 'x'.repeat(200);

/** Publishes numbered events with ids, and sends each batch again until it is acknowledged. */
export class Producers {
  readonly acknowledged = new Set<number>();
  readonly sequence = new Set<number>();
  retries = 0;
  /** Events that an earlier try had stored although its answer was lost. */
  duplicates = 0;
  private next = 0;
  private lastInSequence: Promise<void> = Promise.resolve();

  constructor(private readonly stage: Stage) {}

  /** Publishes the events from where it last stopped up to, but without, number `end`. */
  async publishUpTo(end: number): Promise<void> {
    const size = Math.min(MAX_BATCH, Math.ceil((end - this.next) / SEQUENCE_EVERY));
    let batches = 0;
    const produce = async (): Promise<void> => {
      while (this.next < end) {
        const numbers = Array.from({ length: Math.min(size, end - this.next) }, () => this.next++);
        if (batches++ % SEQUENCE_EVERY === 0) await this.publishInSequence(numbers);
        else await this.publish('bulk', numbers);
      }
    };
    await Promise.all(Array.from({ length: PRODUCERS }, produce));
  }

  private async publishInSequence(numbers: number[]): Promise<void> {
    this.lastInSequence = this.lastInSequence.then(() => this.publish('sequence', numbers));
    await this.lastInSequence;
    for (const n of numbers) this.sequence.add(n);
  }

  private async publish(app: string, numbers: number[]): Promise<void> {
    const events = numbers.map((n) => ({ id: `e${n}`, app_name: app, body: { n, pad: PADDING } }));
    let tries = 0;
    const receipts = await this.stage.watch.until('a publish to be accepted', () => {
      if (tries++ > 0) this.retries++;
      return this.stage.client().events.sendBatch(events);
    });
    this.duplicates += receipts.filter(({ duplicate }) => duplicate).length;
    for (const n of numbers) this.acknowledged.add(n);
  }
}
