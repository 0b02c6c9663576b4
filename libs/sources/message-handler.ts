import type { Message } from 'amqplib';
import type { SourcePlan } from '#config';
import { errorMessage } from '#core';
import { INSTALLATION_HEADER } from '#sinks';
import type { BatchListener, BatchWriter, Candidate } from './batch-writer.js';
import type { Board } from './board.js';
import { eventIn, type MessageLimits } from './reading.js';
import { ExpectedRedeliveries } from './redeliveries.js';
import type { RejectedQueue } from './rejected-queue.js';
import type { Subscription } from './subscription.js';

export interface HandlerParts {
  settings: () => MessageLimits;
  installationId: string;
}

const MAX_BATCH = 250;
const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/** Stores, skips or rejects each message, and acknowledges it whatever becomes of the others. */
export class MessageHandler {
  readonly redeliveries = new ExpectedRedeliveries();

  constructor(
    private readonly plan: SourcePlan,
    private readonly parts: HandlerParts & {
      writer: BatchWriter;
      rejectedQueue: RejectedQueue;
      board: Board;
    },
  ) {}

  /**
   * Takes a batch from the inbox, and goes on with it even if the connection ends. Only storing it
   * proves that consuming again would not use up more deliveries for nothing.
   */
  async handleBatch(subscription: Subscription): Promise<void> {
    const { installationId, settings, writer, board } = this.parts;
    const listener = this.listenerFor(subscription);
    const candidates: Candidate[] = [];
    const done: Message[] = [];
    for (const message of takeBatch(subscription.inbox)) {
      if (this.redeliveries.take(message)) {
        done.push(message);
      } else if (message.properties.headers?.[INSTALLATION_HEADER] === installationId) {
        done.push(message);
        board.count(this.plan.name, 'skipped', 1);
      } else {
        try {
          candidates.push({ message, input: eventIn(message, this.plan, settings()) });
        } catch (error) {
          listener.rejected(message, errorMessage(error));
        }
      }
    }
    this.acknowledge(subscription, done);
    await writer.write(candidates, listener);
  }

  private listenerFor(subscription: Subscription): BatchListener {
    const { board, rejectedQueue } = this.parts;
    const { name } = this.plan;
    return {
      stored: (messages, duplicates) => {
        this.acknowledge(subscription, messages);
        board.count(name, 'accepted', messages.length - duplicates);
        board.count(name, 'duplicates', duplicates);
      },
      rejected: (message, reason) =>
        rejectedQueue.add({
          message,
          reason,
          isReturned: () => subscription.ended !== undefined,
          onCopied: () => {
            this.acknowledge(subscription, [message]);
            board.count(name, 'rejected', 1);
          },
        }),
    };
  }

  private acknowledge(subscription: Subscription, messages: Message[]): void {
    if (!subscription.acknowledge(messages)) this.redeliveries.add(messages);
  }
}

function takeBatch(inbox: Message[]): Message[] {
  let count = 0;
  for (let bytes = 0; count < Math.min(inbox.length, MAX_BATCH) && bytes < MAX_BATCH_BYTES;) {
    bytes += inbox[count++]?.content.length ?? 0;
  }
  return inbox.splice(0, count);
}
