import type { SourcePlan } from '#config';
import type { Clock } from '#core';
import { CopyConnection, rejectedQueueOf, type Rejection } from './copy-connection.js';
import { digestOf } from './redeliveries.js';
import { backOff } from './waiting.js';

const MAX_WAITING = 10_000;
const MAX_WAITING_BYTES = 128 * 1024 * 1024;
const COPIES_AT_ONCE = 100;

export interface RejectedQueueParts {
  clock: Clock;
  maxWaitingRejections?: number;
}

/** An invalid message as one connection received it. */
export interface InvalidDelivery extends Rejection {
  /** Whether its connection has ended, so that the broker will send it again. */
  isReturned(): boolean;
  /** Called once the broker has confirmed the copy. */
  onCopied(): void;
}

interface Copy {
  delivery: InvalidDelivery;
  digest: string;
  keepsHeaders: boolean;
  hasFailed: boolean;
}

/** Copies invalid messages to `{queue}.rejected` in the background, and retries until it can. */
export class RejectedQueue {
  private waiting: Copy[] = [];
  private waitingBytes = 0;
  private failure?: string;
  private connection?: CopyConnection;
  private isCopying = false;
  private readonly closing = new AbortController();

  /** @param onChange is called when messages were copied, and when `error` may have changed */
  constructor(
    private readonly plan: SourcePlan,
    private readonly parts: RejectedQueueParts,
    private readonly onChange: () => void,
  ) {}

  get error(): string | undefined {
    const cause = this.isEmpty ? undefined : (this.connection?.blocked ?? this.failure);
    return cause && `cannot move invalid messages to ${rejectedQueueOf(this.plan)}: ${cause}`;
  }

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** No single message fills it, whatever its size. */
  get isFull(): boolean {
    const { length } = this.waiting;
    const { maxWaitingRejections: most = MAX_WAITING } = this.parts;
    return length >= most || (length > 1 && this.waitingBytes >= MAX_WAITING_BYTES);
  }

  add(delivery: InvalidDelivery): void {
    const { message } = delivery;
    const digest = digestOf(message);
    const earlier =
      message.fields.redelivered &&
      this.waiting.find((copy) => copy.digest === digest && copy.delivery.isReturned());
    if (earlier) return void (earlier.delivery = delivery);
    this.waiting.push({ delivery, digest, keepsHeaders: true, hasFailed: false });
    this.waitingBytes += message.content.length;
    if (!this.isCopying) void this.copyAll();
  }

  /** What has not been copied is still in the source's queue. */
  async close(): Promise<void> {
    this.closing.abort();
    await this.connection?.close();
  }

  private async copyAll(): Promise<void> {
    const { signal } = this.closing;
    this.isCopying = true;
    for (let failures = 0; !this.isEmpty && !signal.aborted;) {
      const hasSucceeded = await this.copyRound();
      this.onChange();
      if (hasSucceeded) failures = 0;
      else await backOff(this.parts.clock, failures++, signal);
    }
    this.isCopying = false;
  }

  /** A copy that has failed goes to the back and is then sent alone, so that it holds up no other. */
  private async copyRound(): Promise<boolean> {
    const next = this.waiting.slice(0, COPIES_AT_ONCE);
    const firstFailed = next.findIndex(({ hasFailed }) => hasFailed);
    const round = firstFailed === -1 ? next : next.slice(0, Math.max(1, firstFailed));
    if (!this.connection || this.connection.ended !== undefined) {
      this.connection = new CopyConnection(this.plan, this.parts.clock, this.onChange);
    }
    const errors = await this.connection.send(round);

    this.waiting = this.waiting.slice(round.length);
    round.forEach((copy, index) => {
      const error = errors[index];
      if (error === undefined) {
        this.waitingBytes -= copy.delivery.message.content.length;
        return copy.delivery.onCopied();
      }
      // Headers must fit in one frame, which may be smaller here than it was for their publisher.
      if (round.length === 1 && error.includes('frame_too_large')) copy.keepsHeaders = false;
      copy.hasFailed = true;
      this.failure = error;
      this.waiting.push(copy);
    });
    if (!this.waiting.some(({ hasFailed }) => hasFailed)) this.failure = undefined;
    return errors.every((error) => error === undefined);
  }
}
