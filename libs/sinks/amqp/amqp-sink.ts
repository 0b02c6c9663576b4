import type { EdrEvent } from '#core';
import { ABANDONED, failed, failedWith } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { ConfirmedMessages } from './confirmed-messages.js';
import { Link, type LinkSettings } from './link.js';
import type { Message, MessageBuilder } from './message.js';
import type { Attempt, Publication } from './publish-queue.js';

export class AmqpSink implements Sink {
  private readonly confirmed = new ConfirmedMessages();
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
      const attempt = { startedAt: 0, isAbandoned: false };
      deadline.onExpiry(() => {
        attempt.isAbandoned = true;
        // A blocked connection is sound, and will say when the broker is ready again.
        if (link.blocked !== undefined) return;
        this.confirmed.noteTimeout();
        link.end(ABANDONED);
      });
      await link.ready;
      if (link.blocked !== undefined) throw new Error(`the broker is blocked: ${link.blocked}`);
      attempt.startedAt = this.settings.clock.steady();
      return await this.publishAll(link, messages, attempt);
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
    if (!this.link || this.link.ended !== undefined)
      this.link = new Link(this.settings, this.confirmed);
    return this.link;
  }

  private publishAll(
    link: Link,
    messages: (Message | Outcome)[],
    attempt: Attempt,
  ): Promise<Outcome[]> {
    return new Promise((resolve) => {
      const outcomes = new Array<Outcome>(messages.length);
      const publications: Publication[] = [];
      let settled = 0;
      messages.forEach((message, index) => {
        if ('result' in message) return void (outcomes[index] = message);
        const settle = (outcome: Outcome): void => {
          outcomes[index] =
            this.requireRoute && 'unrouted' in outcome
              ? failed(`no queue is bound for the routing key ${message.routingKey}`)
              : outcome;
          if (++settled === publications.length) resolve(outcomes);
        };
        publications.push({ message, attempt, settle });
      });
      if (publications.length === 0) resolve(outcomes);
      else link.queue.add(publications);
    });
  }
}
