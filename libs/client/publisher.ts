import { EdrError } from './error.js';
import { eventText, type EventInput, type Receipt } from './resources/events.js';
import { backoffMs, isPassing, pause } from './retry.js';
import type { Transport } from './transport.js';
import type { JsonText } from './types.js';

export interface PublishOptions {
  /** The most events in one request. Default 1,000. */
  maxBatchEvents?: number;
  /** `publish` is refused while this many events are not yet stored. Default 100,000. */
  maxBufferedEvents?: number;
  /** The same for the characters of their JSON. Default 64 Mi. */
  maxBufferedSize?: number;
  /** How long the server may keep failing before all waiting events fail. Default 300,000. */
  retryForMs?: number;
}

/** `publish` did not take the event. `await client.flush()` makes room. */
export class BufferFull extends EdrError {}

interface Waiting {
  text: JsonText;
  settle(outcome: Receipt | EdrError): void;
}

const BATCH_SIZE = 1024 * 1024;
/** The refusals that one event, or the size of the batch, can cause. */
const NARROWED_BY_SPLITTING = new Set([400, 403, 404, 413]);

function limit(name: keyof PublishOptions, value: number, least = 1): number {
  if (value >= least) return value;
  throw new EdrError(`publish.${name} must be a number, ${least} or more`);
}

/** Sends one batch at a time, which keeps the order. What comes meanwhile makes the next batch. */
export class Publisher {
  private readonly limits: Required<PublishOptions>;
  private readonly queue: Waiting[] = [];
  private readonly idSuffix = crypto.getRandomValues(new BigUint64Array(1)).join('');
  private idCount = 0;
  private bufferedEvents = 0;
  private bufferedSize = 0;
  private newest: Promise<unknown> = Promise.resolve();
  private isSending = false;
  private isClosed = false;

  constructor(
    private readonly transport: Transport,
    options: PublishOptions = {},
  ) {
    this.limits = {
      maxBatchEvents: limit('maxBatchEvents', options.maxBatchEvents ?? 1000),
      maxBufferedEvents: limit('maxBufferedEvents', options.maxBufferedEvents ?? 100_000),
      maxBufferedSize: limit('maxBufferedSize', options.maxBufferedSize ?? 64 * 1024 * 1024),
      retryForMs: limit('retryForMs', options.retryForMs ?? 300_000, 0),
    };
  }

  async publish(event: EventInput): Promise<Receipt> {
    if (this.isClosed) throw new EdrError('the client is closed');
    const { maxBufferedEvents, maxBufferedSize } = this.limits;
    if (this.bufferedEvents >= maxBufferedEvents || this.bufferedSize >= maxBufferedSize) {
      const waiting = `${this.bufferedEvents} events wait to be stored`;
      throw new BufferFull(`the buffer is full: ${waiting}; await flush() before publishing more`);
    }
    const text = eventText({ ...event, id: event.id ?? this.nextId() });
    const stored = new Promise<Receipt | EdrError>((settle) => this.queue.push({ text, settle }));
    this.newest = stored;
    this.bufferedEvents++;
    this.bufferedSize += text.length;
    if (!this.isSending) void this.drain();
    const outcome = await stored;
    this.bufferedEvents--;
    this.bufferedSize -= text.length;
    if (outcome instanceof EdrError) throw outcome;
    return outcome;
  }

  /** Events settle in order, so the newest is the last. */
  async flush(): Promise<void> {
    await this.newest;
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.flush();
  }

  /** The time comes first, so that the server's index of ids grows at its end. */
  private nextId(): string {
    return `${Date.now().toString(36)}-${this.idSuffix}-${this.idCount++}`;
  }

  private async drain(): Promise<void> {
    this.isSending = true;
    // The events of the caller's current loop share the first request.
    await Promise.resolve();
    while (this.queue.length > 0) {
      const batch = this.takeBatch();
      await this.store(batch).catch((cause: unknown) => {
        const error = cause instanceof EdrError ? cause : new EdrError(String(cause), { cause });
        for (const waiting of [...batch, ...this.queue.splice(0)]) waiting.settle(error);
      });
    }
    this.isSending = false;
  }

  private takeBatch(): Waiting[] {
    let count = 0;
    let size = 0;
    for (const { text } of this.queue) {
      size += text.length;
      if (++count >= this.limits.maxBatchEvents || size >= BATCH_SIZE) break;
    }
    return this.queue.splice(0, count);
  }

  /** Throws only what would befall any other event too. */
  private async store(batch: Waiting[]): Promise<void> {
    try {
      const receipts = await this.post(`{"data":[${batch.map(({ text }) => text).join(',')}]}`);
      batch.forEach((waiting, at) =>
        waiting.settle(receipts[at] ?? new EdrError('the server gave no receipt for the event')),
      );
    } catch (error) {
      if (!(error instanceof EdrError && NARROWED_BY_SPLITTING.has(error.status ?? 0))) throw error;
      if (batch.length === 1) return batch[0]?.settle(withoutIndex(error));
      const half = Math.ceil(batch.length / 2);
      await this.store(batch.slice(0, half));
      await this.store(batch.slice(half));
    }
  }

  private async post(body: JsonText): Promise<Receipt[]> {
    const deadline = performance.now() + this.limits.retryForMs;
    for (let failures = 0; ; failures++) {
      try {
        return await this.transport.data('POST', '/events', { body });
      } catch (error) {
        if (!(error instanceof EdrError && isPassing(error))) throw error;
        const wait = (error.retryAfterMs ?? 0) + backoffMs(failures);
        if (performance.now() + wait > deadline) throw error;
        await pause(wait);
      }
    }
  }
}

/** The caller published one event, and knows of no batch. */
function withoutIndex(error: EdrError): EdrError {
  const { summary, status, data, requestId } = error;
  const problems = error.problems.map((at) => ({ ...at, field: at.field.replace(/^0\./, '') }));
  return new EdrError(summary.replace('item 0', 'the event'), {
    status,
    data,
    requestId,
    problems,
  });
}
