import type { ChannelModel, ConfirmChannel, Message } from 'amqplib';
import type { QueueBinding, SourcePlan } from '#config';
import { errorMessage } from '#core';
import { channelWithExchange, channelWithQueue, connectBroker } from '#sinks';
import { rejectionOf } from './reading.js';

export interface Rejection {
  message: Message;
  reason: string;
}

/**
 * One connection that consumes a source's queue. It is never mended: after any trouble it is over,
 * and the broker hands out again whatever was not acknowledged.
 */
export class Subscription {
  /** Why it is over. */
  ended?: string;
  readonly inbox: Message[] = [];
  private readonly socket = new AbortController();
  private connection?: ChannelModel;
  private channel?: ConfirmChannel;

  /** @param wake is called when a message arrives, and at the end */
  constructor(
    private readonly plan: SourcePlan,
    private readonly wake: () => void,
  ) {}

  async connect(): Promise<void> {
    this.connection = await connectBroker(this.plan, this.socket.signal);
    this.connection.on('error', this.lose).on('close', this.lose);
    await (await channelWithQueue(this.connection, `${this.plan.queue}.rejected`)).close();
    this.channel = await channelWithQueue(this.connection, this.plan.queue);
    this.channel.on('error', this.lose);
    this.channel.on('return', () => this.end('the rejected queue was deleted'));
  }

  async bind(bindings: QueueBinding[], durable: boolean): Promise<void> {
    for (const name of new Set(bindings.map(({ exchange }) => exchange))) {
      const channel = await channelWithExchange(this.parts().connection, name, durable);
      for (const { exchange, pattern } of bindings) {
        if (exchange === name) await channel.bindQueue(this.plan.queue, exchange, pattern);
      }
      await channel.close();
    }
  }

  async unbind({ exchange, pattern }: QueueBinding): Promise<void> {
    await this.parts().channel.unbindQueue(this.plan.queue, exchange, pattern);
  }

  async consume(): Promise<void> {
    const { channel } = this.parts();
    await channel.prefetch(this.plan.prefetch);
    await channel.consume(this.plan.queue, (message) => {
      if (!message) return this.end('the queue was deleted');
      this.inbox.push(message);
      this.wake();
    });
  }

  /** Acknowledges everything up to `last`, once the broker has confirmed the rejected copies. */
  async settle(last: Message, rejections: Rejection[]): Promise<void> {
    await Promise.all(rejections.map((rejection) => this.setAside(rejection)));
    this.parts().channel.ack(last, true);
  }

  end(reason: string): void {
    this.ended ??= reason;
    this.socket.abort();
    this.wake();
  }

  /** The channel goes first, so that its acknowledgements are not overtaken. */
  async close(): Promise<void> {
    const { channel, connection } = this.parts();
    await channel.close();
    await connection.close();
  }

  private readonly lose = (error: unknown): void =>
    this.end(error ? errorMessage(error) : 'the connection was closed');

  private setAside({ message, reason }: Rejection): Promise<void> {
    const { channel } = this.parts();
    return new Promise((resolve, reject) => {
      const send = (keepsHeaders: boolean): boolean =>
        channel.sendToQueue(
          `${this.plan.queue}.rejected`,
          message.content,
          rejectionOf(message, reason, keepsHeaders),
          (error) =>
            error ? reject(new Error('the broker did not take a rejected message')) : resolve(),
        );
      try {
        send(true);
      } catch {
        // Not all headers that can be read can be written again.
        send(false);
      }
    });
  }

  private parts(): { connection: ChannelModel; channel: ConfirmChannel } {
    const { connection, channel, ended } = this;
    if (!connection || !channel || ended !== undefined) throw new Error(ended ?? 'not connected');
    return { connection, channel };
  }
}
