import type { Message } from 'amqplib';
import { Forbidden, InvalidData, TooLarge, TryLater, errorMessage, sortableId } from '#core';
import type { Clock, EventInput } from '#core';
import type { Intake } from '#delivery';
import type { Store } from '#store';
import { backOff } from './waiting.js';

export interface WriterParts {
  intake: Pick<Intake, 'publish'>;
  store: Pick<Store, 'checkWritable'>;
  accounts: { masterId: string };
  clock: Clock;
}

export interface Candidate {
  message: Message;
  input: EventInput;
  /** The event came with no id, and was given one for a retry. */
  hasRetryId?: boolean;
}

/** Told of each message of a batch once, unless the source stops first. */
export interface BatchListener {
  stored(messages: Message[], duplicates: number): void;
  rejected(message: Message, reason: string): void;
}

const SLOW_MS = 5000;
/** An unexpected error that comes this often while the store is writable is due to the events. */
const MAX_UNEXPECTED_ERRORS = 3;

/** Why the store takes no events now, if it does not. */
export function writeErrorOf(store: WriterParts['store']): Promise<string | undefined> {
  return store.checkWritable().then(() => undefined, errorMessage);
}

/** Stores a source's events, for however long that takes. */
export class BatchWriter {
  /** Why nothing is being stored. */
  error?: string;

  /** @param onChange is called when `error` changes */
  constructor(
    private readonly parts: WriterParts,
    private readonly stopping: AbortSignal,
    private readonly onChange: () => void,
  ) {}

  async waitForStore(): Promise<void> {
    await this.pollStore();
    if (!this.stopping.aborted) this.setError(undefined);
  }

  /** Finds invalid events by halving the batch. Rejects only if the source stops while it waits. */
  async write(batch: Candidate[], listener: BatchListener): Promise<void> {
    const [first] = batch;
    if (!first) return;
    const reason = await this.publishOrReject(batch, listener);
    this.setError(undefined);
    if (reason === undefined) return;
    if (batch.length === 1) return listener.rejected(first.message, reason);
    const half = batch.length >> 1;
    await this.write(batch.slice(0, half), listener);
    await this.write(batch.slice(half), listener);
  }

  /** Resolves with the reason if an event of the batch can never be stored. */
  private async publishOrReject(
    batch: Candidate[],
    listener: BatchListener,
  ): Promise<string | undefined> {
    const { clock } = this.parts;
    for (let failures = 0, unexpected = 0; ; failures++) {
      try {
        await this.publish(batch, listener);
        return undefined;
      } catch (error) {
        const reason = errorMessage(error);
        if ([InvalidData, Forbidden, TooLarge].some((kind) => error instanceof kind)) return reason;
        if (!(error instanceof TryLater) && ++unexpected === MAX_UNEXPECTED_ERRORS) return reason;
        this.setError(reason);
        await backOff(clock, failures, this.stopping);
        await this.pollStore();
        if (this.stopping.aborted) throw error;
      }
      // A failed publish may have been stored, as when replicas are missing. An id keeps every
      // retry from storing it once more; the first try does without, since ids cost a lookup.
      for (const candidate of batch.filter(({ input }) => input.id === undefined)) {
        candidate.input = { ...candidate.input, id: sortableId(clock.now()) };
        candidate.hasRetryId = true;
      }
    }
  }

  private async publish(batch: Candidate[], listener: BatchListener): Promise<void> {
    const { intake, accounts, clock } = this.parts;
    const cancel = clock.after(SLOW_MS, () =>
      this.setError(this.error ?? `storing events has taken more than ${SLOW_MS} ms`),
    );
    const publisher = { accountId: accounts.masterId, recheck() {} };
    const inputs = batch.map(({ input }) => input);
    const receipts = await intake.publish(publisher, inputs).finally(cancel);
    listener.stored(
      batch.map(({ message }) => message),
      receipts.filter(({ duplicate }, index) => duplicate && !batch[index]?.hasRetryId).length,
    );
  }

  private async pollStore(): Promise<void> {
    for (let failures = 0; !this.stopping.aborted; failures++) {
      const error = await writeErrorOf(this.parts.store);
      if (error === undefined) return;
      this.setError(error);
      await backOff(this.parts.clock, failures, this.stopping);
    }
  }

  private setError(error: string | undefined): void {
    if (error === this.error) return;
    this.error = error;
    this.onChange();
  }
}
