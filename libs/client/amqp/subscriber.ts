import { connect, type Channel, type ChannelModel, type ConsumeMessage } from 'amqplib';
import { errorMessage, type Conditions } from '#core';
import type { Binding } from '../resources/backends.js';
import { EdrError } from '../error.js';
import {
  Subscription,
  type ConnectionOptions,
  type Feed,
  type Inbox,
} from '../live/subscription.js';
import { selectEvent } from './message.js';
import { conditionsOf, coveringKeys } from './routing-keys.js';

export interface AmqpOptions extends ConnectionOptions {
  /** Default `amqp://localhost`. */
  url?: string;
  /** Default `kapps`. A missing one is made, as a durable topic exchange. */
  exchange?: string;
  /** A durable queue, which keeps events while nobody reads. Default: one for this connection. */
  queue?: string;
  /** How many events the broker sends ahead of the reader. Default 100. */
  prefetch?: number;
  /** A message was not an event, and has been rejected. */
  onUnreadable?: (content: Buffer, reason: string) => void;
}

const DIAL_TIMEOUT_MS = 30_000;
// By default Node gives each of a name's addresses but the last only 250 ms.
const SOCKET_OPTIONS = {
  timeout: DIAL_TIMEOUT_MS,
  autoSelectFamilyAttemptTimeout: DIAL_TIMEOUT_MS / 2,
};
const ignore = (): void => {};

/** Answering on a channel that has closed throws, and the broker then sends the message again. */
function quietly(answer: () => void): void {
  try {
    answer();
  } catch {
    return;
  }
}

/** An exchange that exists is left as it is, since declaring it another way would be refused. */
async function ensureExchange(connection: ChannelModel, exchange: string): Promise<void> {
  const probe = (await connection.createChannel()).on('error', ignore);
  if (await probe.checkExchange(exchange).catch(ignore)) return probe.close();
  const channel = (await connection.createChannel()).on('error', ignore);
  await channel.assertExchange(exchange, 'topic', { durable: true });
  await channel.close();
}

class BrokerFeed implements Feed {
  private readonly keys: string[];
  // Private to the runtime too, so that logging a subscription does not show the URL's password.
  readonly #options: AmqpOptions;
  /** Events that the reader has not finished, from this connection and earlier ones. */
  private unfinished = 0;
  private onFinished = ignore;
  /** The broker took its messages back, as it does when the reader outlasts `consumer_timeout`. */
  private wasDismissed = false;

  constructor(
    private readonly bindings: Conditions[],
    options: AmqpOptions,
  ) {
    this.keys = coveringKeys(bindings);
    this.#options = options;
  }

  async open(inbox: Inbox, signal: AbortSignal): ReturnType<Feed['open']> {
    const { url = 'amqp://localhost', exchange = 'kapps', queue: name } = this.#options;
    let connection: ChannelModel | undefined;
    try {
      connection = await connect(url, SOCKET_OPTIONS);
      let cause: unknown;
      connection.on('error', ignore).on('close', (error) => (cause ??= error));
      await ensureExchange(connection, exchange);
      const channel = await connection.createChannel();
      let stop = ignore;
      const stopped = new Promise<void>((resolve) => (stop = resolve));
      const dismiss = (error: unknown): void => {
        cause ??= error;
        this.wasDismissed = true;
        stop();
      };
      channel.on('error', dismiss).on('close', stop);
      const kind = name ? { durable: true } : { durable: false, exclusive: true };
      const { queue } = await channel.assertQueue(name ?? '', kind);
      for (const key of this.keys) await channel.bindQueue(queue, exchange, key);
      await channel.prefetch(this.#options.prefetch ?? 100);
      // Sending a stalled reader its messages again would use up their delivery limit.
      if (name && this.wasDismissed) await this.untilFinished(signal);
      this.wasDismissed = false;
      await channel.consume(queue, (message) =>
        message
          ? this.take(message, channel, inbox)
          : dismiss('it cancelled the consumer, as it does when the queue is deleted'),
      );
      signal.throwIfAborted();
      signal.addEventListener('abort', stop);
      const closed = stopped.then(async () => {
        signal.removeEventListener('abort', stop);
        // The channel first, so that its last acknowledgements are not overtaken.
        await channel.close().catch(ignore);
        await connection?.close().catch(ignore);
        const why = cause ? `: ${errorMessage(cause)}` : '';
        return signal.aborted ? undefined : new EdrError(`the broker has stopped sending${why}`);
      });
      return { closed };
    } catch (cause) {
      await connection?.close().catch(ignore);
      throw new EdrError(`cannot subscribe on the broker: ${errorMessage(cause)}`);
    }
  }

  isFinal(error: unknown): boolean {
    return /ACCESS.REFUSED|PRECONDITION.FAILED/.test(errorMessage(error));
  }

  private async untilFinished(signal: AbortSignal): Promise<void> {
    if (this.unfinished > 0 && !signal.aborted) {
      await new Promise<void>((resolve) => {
        this.onFinished = resolve;
        signal.addEventListener('abort', this.onFinished);
      });
      signal.removeEventListener('abort', this.onFinished);
    }
    signal.throwIfAborted();
  }

  private take(message: ConsumeMessage, channel: Channel, inbox: Inbox): void {
    const acknowledge = (): void => quietly(() => channel.ack(message));
    try {
      const event = selectEvent(message.content, this.bindings);
      if (!event) return acknowledge();
      this.unfinished++;
      inbox.add(event, () => {
        acknowledge();
        if (--this.unfinished === 0) this.onFinished();
      });
    } catch (error) {
      quietly(() => channel.reject(message, false));
      this.reportUnreadable(message.content, errorMessage(error));
    }
  }

  /** A throw into amqplib would close the channel, and the events around this one would repeat. */
  private reportUnreadable(content: Buffer, reason: string): void {
    try {
      this.#options.onUnreadable?.(content, reason);
    } catch (error) {
      process.emitWarning(`onUnreadable threw: ${errorMessage(error)}`);
    }
  }
}

/** The binding's events from an amqp backend. Each is acknowledged when the loop asks for more. */
export function subscribeAmqp(
  binding: Binding | Binding[] = {},
  options: AmqpOptions = {},
): Subscription {
  const { signal, onDisconnect, onReconnect } = options;
  // The prefetch bounds the buffer, so nothing need be dropped.
  const unbounded = { maxBufferedEvents: Infinity, maxBufferedSize: Infinity };
  const feed = new BrokerFeed(conditionsOf(binding), options);
  return new Subscription(feed, { signal, onDisconnect, onReconnect, ...unbounded });
}
