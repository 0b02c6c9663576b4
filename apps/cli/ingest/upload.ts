import { EdrError, type EdrClient, type EventInput, type Receipt } from '#client';
import { errorMessage, InvalidData } from '#core';
import { BadRecord, type RawRecord } from './records.js';

/** Reading waits while this much is unanswered, which is what keeps memory flat. */
const WINDOW_RECORDS = 1000;
const WINDOW_CHARACTERS = 512 * 1024;
const ABOUT_ONE_EVENT = new Set([400, 403, 404, 413]);

function isRefusal(error: unknown): boolean {
  if (error instanceof EdrError) return ABOUT_ONE_EVENT.has(error.status ?? 0);
  return error instanceof BadRecord || error instanceof InvalidData;
}

const placeOf = ({ line, item }: Omit<RawRecord, 'text'>): string =>
  item === undefined ? `line ${line}` : `line ${line}, item ${item}`;

/** Publishes records in order, and reports in order those that are refused. */
export class Upload {
  readonly totals = { accepted: 0, duplicates: 0, unrouted: 0, refused: 0 };
  /** What would befall every later record too, such as a server that stays away. */
  private failure?: Error;
  private reported: Promise<void> = Promise.resolve();
  private previousWindow = this.reported;
  private records = 0;
  private characters = 0;

  constructor(
    private readonly client: EdrClient,
    private readonly report: (problem: string) => void,
  ) {}

  /** The publisher would retry for minutes, which is no answer to a wrong URL or key. */
  async checkServer(): Promise<void> {
    await this.client.events.sendBatch([]).catch((error: unknown) => {
      if (!(error instanceof EdrError) || !error.status || error.status === 401) throw error;
    });
  }

  async send(
    batches: AsyncIterable<RawRecord[]>,
    eventOf: (record: RawRecord) => EventInput,
  ): Promise<void> {
    try {
      for await (const batch of batches) {
        for (const record of batch) {
          if (this.failure) throw this.failure;
          this.add(record, eventOf);
          if (this.records >= WINDOW_RECORDS || this.characters >= WINDOW_CHARACTERS) {
            // One window is read while the one before it is on its way.
            await this.previousWindow;
            this.previousWindow = this.reported;
            this.records = this.characters = 0;
          }
        }
      }
    } finally {
      await this.reported;
    }
    if (this.failure) throw this.failure;
  }

  private add(record: RawRecord, eventOf: (record: RawRecord) => EventInput): void {
    const place = placeOf(record);
    this.records++;
    this.characters += record.text?.length ?? 0;
    const outcome = this.publish(record, eventOf).then(
      (receipt) => this.count(receipt),
      (error: unknown) => this.refusal(place, error),
    );
    this.reported = this.reported.then(async () => {
      const problem = await outcome;
      if (problem) this.report(problem);
    });
  }

  private async publish(
    record: RawRecord,
    eventOf: (record: RawRecord) => EventInput,
  ): Promise<Receipt> {
    return this.client.publish(eventOf(record));
  }

  private count({ duplicate, deliveries }: Receipt): undefined {
    this.totals[duplicate ? 'duplicates' : 'accepted']++;
    if (!duplicate && deliveries === 0) this.totals.unrouted++;
  }

  private refusal(place: string, error: unknown): string | undefined {
    const problem = `${place}: ${errorMessage(error)}`;
    if (!isRefusal(error)) {
      this.failure ??= new Error(`stopped at ${problem}`, { cause: error });
      return undefined;
    }
    this.totals.refused++;
    return problem;
  }
}
