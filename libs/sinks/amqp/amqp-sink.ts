import type { EdrEvent } from '#core';
import { ABANDONED, DELIVERED, failed, failedWith, rejected } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { Link, type Confirmation, type LinkSettings } from './link.js';
import type { Message, MessageBuilder } from './message.js';

// RabbitMQ tells its size limit only in the words with which it closes the channel.
const SIZE_LIMIT = /message size \d+ is larger than (?:configured )?max size (\d+)/;

export class AmqpSink implements Sink {
  private link?: Link;
  private isClosed = false;

  constructor(
    private readonly buildMessage: MessageBuilder,
    private readonly requireRoute: boolean,
    private readonly settings: LinkSettings,
  ) {}

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const messages = events.map(this.buildMessage);
    try {
      const link = this.currentLink();
      deadline.onExpiry(() => {
        // A blocked connection is sound, and will say when the broker is ready again.
        if (link.blocked === undefined) link.end(ABANDONED);
      });
      await link.ready;
      if (link.blocked !== undefined) throw new Error(`the broker is blocked: ${link.blocked}`);

      const confirmations = await publishAll(link, messages);
      return messages.map((message, index) =>
        'result' in message ? message : this.outcomeOf(message, confirmations[index], link),
      );
    } catch (error) {
      const failure = failedWith(error);
      return messages.map((message) => ('result' in message ? message : failure));
    }
  }

  async prepare(): Promise<void> {
    await this.currentLink().ready;
  }

  mustConnect(): boolean {
    return !this.link || this.link.ended !== undefined;
  }

  async closeIdle(keep: number): Promise<void> {
    if (keep > 0) return;
    const { link } = this;
    this.link = undefined;
    await link?.close();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.link?.close();
  }

  private currentLink(): Link {
    if (this.isClosed) throw new Error('the backend is closed');
    if (!this.link || this.link.ended !== undefined) this.link = new Link(this.settings);
    return this.link;
  }

  private outcomeOf(message: Message, confirmation: Confirmation | undefined, link: Link): Outcome {
    if (confirmation === 'routed') return DELIVERED;
    if (confirmation === 'unrouted') {
      return this.requireRoute
        ? failed(`no queue is bound for the routing key ${message.routingKey}`)
        : { result: 'delivered', unrouted: true };
    }
    if (link.ended === undefined) return failed('the broker refused the message');

    const size = message.content.length;
    const limit = Number(SIZE_LIMIT.exec(link.ended)?.[1] ?? Infinity);
    return size > limit
      ? rejected(`the message has ${size} bytes, and the broker allows ${limit}`)
      : failed(`the broker did not confirm: ${link.ended}`);
  }
}

/** Answers by position, with a gap for each event that was rejected beforehand. */
function publishAll(link: Link, messages: (Message | Outcome)[]): Promise<Confirmation[]> {
  return new Promise((resolve) => {
    const confirmations = new Array<Confirmation>(messages.length);
    let waiting = 1;
    const settleOne = (): void => {
      if (--waiting === 0) resolve(confirmations);
    };
    messages.forEach((message, index) => {
      if ('result' in message) return;
      waiting++;
      link.publish(message, (confirmation) => {
        confirmations[index] = confirmation;
        settleOne();
      });
    });
    settleOne();
  });
}
