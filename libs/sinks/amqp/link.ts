import type { ChannelModel, ConfirmChannel } from 'amqplib';
import { atMost, errorMessage, type Clock } from '#core';
import { channelWithExchange, connectBroker, type BrokerSettings } from './broker.js';
import type { ConfirmedMessages } from './confirmed-messages.js';
import { PublishQueue } from './publish-queue.js';

const GOODBYE_MS = 1000;

export interface LinkSettings extends BrokerSettings {
  exchange: string;
  durable: () => boolean;
  clock: Clock;
}

/**
 * A connection with one confirming channel, on which the exchange is known to exist. It outlives
 * the rejection of a message. After any other trouble it is over, and the next attempt makes a
 * new one.
 */
export class Link {
  /** Resolves when it can publish. */
  readonly ready: Promise<void>;
  /** Why it is over. */
  ended?: string;
  /** Why the broker takes no messages for now. */
  blocked?: string;
  readonly queue: PublishQueue;
  private readonly socket = new AbortController();
  private connection?: ChannelModel;

  constructor(
    private readonly settings: LinkSettings,
    confirmed: ConfirmedMessages,
  ) {
    const { clock, connectTimeoutMs, exchange, url } = settings;
    this.queue = new PublishQueue(exchange, confirmed, clock);
    const cancel = clock.after(connectTimeoutMs, () =>
      this.end(`no answer within ${connectTimeoutMs} ms`),
    );
    this.ready = this.open()
      .catch((error) => {
        this.end(errorMessage(error));
        throw new Error(`cannot use the broker at ${url.host}: ${this.ended}`, { cause: error });
      })
      .finally(cancel);
  }

  /** Drops the socket, in whatever state it is. */
  end(reason: string): void {
    this.ended ??= reason;
    this.queue.end(this.ended);
    this.socket.abort();
  }

  async close(): Promise<void> {
    if (this.connection && this.ended === undefined) {
      const goodbye = this.connection.close().catch(() => undefined);
      await atMost(this.settings.clock, GOODBYE_MS, goodbye);
    }
    this.end('the backend is closed');
  }

  private async open(): Promise<void> {
    const { exchange, durable } = this.settings;
    const connection = await connectBroker(this.settings, this.socket.signal);
    this.connection = connection;
    connection.on('error', this.lose).on('close', this.lose);
    connection.on('blocked', (reason) => (this.blocked = reason));
    connection.on('unblocked', () => (this.blocked = undefined));
    this.publishOn(connection, await channelWithExchange(connection, exchange, durable()));
  }

  private publishOn(connection: ChannelModel, channel: ConfirmChannel): void {
    channel.on('error', (error) => {
      if (!this.queue.recover(errorMessage(error))) return this.lose(error);
      connection
        .createConfirmChannel()
        .then((next) => this.publishOn(connection, next))
        .catch(this.lose);
    });
    this.queue.use(channel);
  }

  private readonly lose = (error: unknown): void =>
    this.end(error ? errorMessage(error) : 'the connection was closed');
}
