import type { ConfirmChannel, Message } from 'amqplib';
import type { SourcePlan } from '#config';
import { atMost, errorMessage, type Cancel, type Clock } from '#core';
import { channelWithQueue, connectBroker } from '#sinks';
import { rejectionOf } from './reading.js';
import { BROKER_TIMEOUT_MS } from './waiting.js';

const GOODBYE_MS = 1000;

export interface Rejection {
  message: Message;
  reason: string;
}

interface Copy {
  delivery: Rejection;
  keepsHeaders: boolean;
}

export function rejectedQueueOf({ queue }: SourcePlan): string {
  return `${queue}.rejected`;
}

/**
 * Publishes to the rejected queue. It is never the connection that consumes: during an alarm the
 * broker stops reading from a connection that publishes, acknowledgements included.
 * After any trouble it is over.
 */
export class CopyConnection {
  ended?: string;
  blocked?: string;
  private readonly socket = new AbortController();
  private readonly channel: Promise<ConfirmChannel>;
  private sayGoodbye?: () => Promise<void>;

  constructor(
    private readonly plan: SourcePlan,
    private readonly clock: Clock,
    private readonly onBlocked: () => void,
  ) {
    this.channel = this.open();
  }

  /** Resolves with an error for each copy that the broker did not confirm, by position. */
  async send(copies: Copy[]): Promise<(string | undefined)[]> {
    const watch = (): Cancel =>
      this.clock.after(BROKER_TIMEOUT_MS, () => {
        if (this.blocked) cancel = watch();
        else this.end(`no response within ${BROKER_TIMEOUT_MS} ms`);
      });
    let cancel = watch();
    try {
      const channel = await this.channel;
      const confirms = await Promise.all(copies.map((copy) => this.publish(channel, copy)));
      const error = this.ended ?? 'the broker rejected the copy, as it does when a queue is full';
      return confirms.map((isConfirmed) => (isConfirmed ? undefined : error));
    } catch (error) {
      this.end(errorMessage(error));
      return copies.map(() => this.ended);
    } finally {
      cancel();
    }
  }

  async close(): Promise<void> {
    if (this.ended === undefined && this.blocked === undefined) {
      await atMost(this.clock, GOODBYE_MS, this.sayGoodbye?.() ?? Promise.resolve());
    }
    this.end('the source is stopping');
  }

  private async open(): Promise<ConfirmChannel> {
    const settings = { ...this.plan, connectTimeoutMs: BROKER_TIMEOUT_MS };
    const connection = await connectBroker(settings, this.socket.signal);
    const lose = (error: unknown): void =>
      this.end(error ? errorMessage(error) : 'the connection was closed');
    connection.on('error', lose).on('close', lose);
    connection.on('blocked', (reason) => this.setBlocked(`the broker is blocked: ${reason}`));
    connection.on('unblocked', () => this.setBlocked(undefined));
    this.sayGoodbye = () => connection.close().catch(lose);
    const channel = await channelWithQueue(connection, rejectedQueueOf(this.plan));
    return channel.on('error', lose).on('return', () => this.end('the queue was deleted'));
  }

  private publish(channel: ConfirmChannel, { delivery, keepsHeaders }: Copy): Promise<boolean> {
    const { message, reason } = delivery;
    return new Promise((resolve) => {
      const send = (withHeaders: boolean): boolean =>
        channel.sendToQueue(
          rejectedQueueOf(this.plan),
          message.content,
          rejectionOf(message, reason, withHeaders),
          // A returned message is confirmed too, after the return has ended this connection.
          (error) => resolve(!error && this.ended === undefined),
        );
      try {
        send(keepsHeaders);
      } catch {
        // Not all headers that can be read can be written again.
        send(false);
      }
    });
  }

  private setBlocked(reason: string | undefined): void {
    this.blocked = reason;
    this.onBlocked();
  }

  private end(reason: string): void {
    this.ended ??= reason;
    this.blocked = undefined;
    this.socket.abort();
  }
}
