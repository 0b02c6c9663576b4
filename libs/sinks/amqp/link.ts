import type { LookupFunction } from 'node:net';
import type { ChannelModel, ConfirmChannel } from 'amqplib';
import { atMost, errorMessage, type Clock } from '#core';
import type { TlsSettings } from '../tls.js';
import { channelWithExchange, connectBroker } from './broker.js';
import { UID_HEADER, type Message } from './message.js';

const GOODBYE_MS = 1000;

export interface LinkSettings {
  url: URL;
  lookup?: LookupFunction;
  tls: TlsSettings;
  exchange: string;
  durable: () => boolean;
  connectTimeoutMs: number;
  clock: Clock;
}

export type Confirmation = 'routed' | 'unrouted' | 'refused';

/**
 * A connection with one confirming channel, on which the exchange is known to exist. It is never
 * mended: after any trouble it is over, and the next attempt makes a new one.
 */
export class Link {
  /** Resolves when it can publish. */
  readonly ready: Promise<void>;
  /** Why it is over. */
  ended?: string;
  /** Why the broker takes no messages for now. */
  blocked?: string;
  private readonly socket = new AbortController();
  /** How many messages of each event have come back and still await their confirm. */
  private readonly returned = new Map<unknown, number>();
  private connection?: ChannelModel;
  private channel?: ConfirmChannel;

  constructor(private readonly settings: LinkSettings) {
    const { clock, connectTimeoutMs, url } = settings;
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

  /** `confirm` is called once, also when the link ends first. */
  publish(message: Message, confirm: (confirmation: Confirmation) => void): void {
    const { uid, routingKey, content, properties } = message;
    try {
      if (!this.channel) throw new Error('the connection is not ready');
      this.channel.publish(this.settings.exchange, routingKey, content, properties, (error) => {
        const cameBack = this.returned.size > 0 && this.takeReturn(uid);
        confirm(error ? 'refused' : cameBack ? 'unrouted' : 'routed');
      });
    } catch (error) {
      this.end(errorMessage(error));
      confirm('refused');
    }
  }

  /** Drops the socket, in whatever state it is. */
  end(reason: string): void {
    this.ended ??= reason;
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
    const lose = (error: unknown): void =>
      this.end(error ? errorMessage(error) : 'the connection was closed');
    connection.on('error', lose).on('close', lose);
    connection.on('blocked', (reason) => (this.blocked = reason));
    connection.on('unblocked', () => (this.blocked = undefined));

    const channel = await channelWithExchange(connection, exchange, durable());
    channel.on('error', lose);
    channel.on('return', ({ properties }) => {
      const uid: unknown = properties.headers?.[UID_HEADER];
      this.returned.set(uid, (this.returned.get(uid) ?? 0) + 1);
    });
    this.channel = channel;
  }

  private takeReturn(uid: string): boolean {
    const count = this.returned.get(uid) ?? 0;
    if (count > 1) this.returned.set(uid, count - 1);
    else this.returned.delete(uid);
    return count > 0;
  }
}
