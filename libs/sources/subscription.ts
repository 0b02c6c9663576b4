import type { Channel, ChannelModel, Message } from 'amqplib';
import type { QueueBinding, SourcePlan } from '#config';
import { errorMessage, type Clock } from '#core';
import { channelWithExchange, channelWithQueue, connectBroker } from '#sinks';
import { rejectedQueueOf } from './copy-connection.js';
import { BROKER_TIMEOUT_MS } from './waiting.js';

const ONLY_OF_STREAMS = 'consumer prefetch count is not set';

/**
 * One connection that consumes a source's queue, and never publishes. After any trouble it is over,
 * and the broker hands out again whatever was not acknowledged.
 */
export class Subscription {
  /** Why it is over. */
  ended?: string;
  /** Settings that have no effect. */
  warning?: string;
  inbox: Message[] = [];
  /** In order of delivery. */
  private readonly unacknowledged = new Set<Message>();
  private readonly socket = new AbortController();
  private connection?: ChannelModel;
  private channel?: Channel;
  private consumerTag?: string;

  /** @param wake is called when a message arrives, and at the end */
  constructor(
    private readonly plan: SourcePlan,
    private readonly clock: Clock,
    private readonly wake: () => void,
  ) {}

  connect(): Promise<void> {
    const { plan } = this;
    const onIgnored = (warning: string): void => void (this.warning = warning);
    return this.inTime(async () => {
      const settings = { ...plan, connectTimeoutMs: BROKER_TIMEOUT_MS, onIgnored };
      this.connection = await connectBroker(settings, this.socket.signal);
      this.connection.on('error', this.lose).on('close', this.lose);
      await (await channelWithQueue(this.connection, rejectedQueueOf(plan))).close();
      this.channel = await channelWithQueue(this.connection, plan.queue);
      this.channel.on('error', this.lose);
      await this.channel.prefetch(plan.prefetch);
    });
  }

  /** On channels of its own, so that a failure leaves the messages in hand alone. */
  bind(bindings: QueueBinding[], durable: boolean): Promise<void> {
    return this.inTime(async () => {
      for (const name of new Set(bindings.map(({ exchange }) => exchange))) {
        const channel = await channelWithExchange(this.parts().connection, name, durable);
        for (const { exchange, pattern } of bindings) {
          if (exchange === name) await channel.bindQueue(this.plan.queue, exchange, pattern);
        }
        await channel.close();
      }
    });
  }

  async unbind({ exchange, pattern }: QueueBinding): Promise<void> {
    await this.inTime(() => this.parts().channel.unbindQueue(this.plan.queue, exchange, pattern));
  }

  /**
   * Makes sure that messages can arrive. Call it with an empty inbox: what is unacknowledged then
   * waits for the rejected queue, and counts against its consumer's prefetch but not a new one's.
   */
  async consume(): Promise<void> {
    const { consumerTag: old, plan } = this;
    if (old !== undefined && this.countHeldBy(old) * 2 < plan.prefetch) return;
    await this.inTime(async () => {
      const { channel } = this.parts();
      this.consumerTag = (await channel.consume(plan.queue, this.receive)).consumerTag;
      if (old !== undefined) await channel.cancel(old);
    });
  }

  /** Asks for no more messages. Those in hand stay here, which uses up none of their deliveries. */
  async pause(): Promise<void> {
    const { consumerTag } = this;
    if (consumerTag === undefined) return;
    this.consumerTag = undefined;
    await this.inTime(() => this.parts().channel.cancel(consumerTag)).catch(this.lose);
  }

  /**
   * AMQP does not tell a queue's type. A stream counts no consumers, so call this while consuming.
   * To be sure, it then asks for a consumer that every type rejects, each in its own words.
   */
  isStream(): Promise<boolean> {
    const { queue } = this.plan;
    return this.inTime(async () => {
      const { connection, channel } = this.parts();
      if ((await channel.checkQueue(queue)).consumerCount > 0) return false;
      const probe = (await connection.createChannel()).on('error', () => undefined);
      try {
        await probe.consume(queue, () => undefined, { arguments: { 'x-stream-offset': 'next' } });
      } catch (error) {
        return errorMessage(error).includes(ONLY_OF_STREAMS);
      }
      await probe.close();
      return false;
    });
  }

  /** `messages` are in order of delivery. Returns false if it is too late. */
  acknowledge(messages: Message[]): boolean {
    const { channel, unacknowledged } = this;
    if (!channel || this.ended !== undefined) return false;
    for (const message of messages) unacknowledged.delete(message);
    const last = messages.at(-1);
    const [oldest] = unacknowledged;
    try {
      if (last && (!oldest || oldest.fields.deliveryTag > last.fields.deliveryTag)) {
        channel.ack(last, true);
      } else for (const message of messages) channel.ack(message);
      return true;
    } catch (error) {
      this.lose(error);
      return false;
    }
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

  private readonly receive = (message: Message | null): void => {
    if (!message)
      return this.end('it cancelled the consumer, as it does when the queue is deleted');
    this.unacknowledged.add(message);
    this.inbox.push(message);
    this.wake();
  };

  private readonly lose = (error: unknown): void =>
    this.end(error ? errorMessage(error) : 'the connection was closed');

  private countHeldBy(consumerTag: string): number {
    let count = 0;
    for (const { fields } of this.unacknowledged) if (fields.consumerTag === consumerTag) count++;
    return count;
  }

  private async inTime<T>(request: () => Promise<T>): Promise<T> {
    const cancel = this.clock.after(BROKER_TIMEOUT_MS, () =>
      this.end(`no answer within ${BROKER_TIMEOUT_MS} ms`),
    );
    try {
      return await request();
    } finally {
      cancel();
    }
  }

  private parts(): { connection: ChannelModel; channel: Channel } {
    const { connection, channel, ended } = this;
    if (!connection || !channel || ended !== undefined) throw new Error(ended ?? 'not connected');
    return { connection, channel };
  }
}
