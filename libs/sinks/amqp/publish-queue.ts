import type { ConfirmChannel, Message as ReturnedMessage } from 'amqplib';
import { errorMessage, type Clock } from '#core';
import { ABANDONED, DELIVERED, failed, rejected } from '../outcomes.js';
import type { Delivered, Outcome } from '../sink.js';
import type { ConfirmedMessages } from './confirmed-messages.js';
import { UID_HEADER, type Message } from './message.js';

// RabbitMQ tells which message it rejects only in the words with which it closes the channel.
const SIZE_LIMIT = /message size \d+ is larger than (?:configured )?max size (\d+)/;
const FORBIDDEN_KEY = /ACCESS_REFUSED - (?:write )?access to topic '/;
/** How long an attempt may wait for confirms as a precaution. */
const PRECAUTION_MS = 1000;
/** How long an attempt may work its way past rejected messages, within the usual timeout. */
const RECOVERY_MS = 5000;
const UNROUTED: Delivered = Object.freeze({ result: 'delivered', unrouted: true });

export interface Attempt {
  /** The steady time at which its connection was ready. */
  startedAt: number;
  isAbandoned: boolean;
}

export interface Publication {
  message: Message;
  attempt: Attempt;
  /** Called once. */
  settle: (outcome: Outcome) => void;
  isReturned?: boolean;
  /** It was held up by another message's rejection. */
  isDelayed?: boolean;
  /** It may be the one that was rejected, so it is sent with no other in flight. */
  isSuspect?: boolean;
}

/**
 * Publishes in order on one channel. A broker that rejects a message closes the channel: it discards
 * the later messages, and never confirms the earlier ones, although it has routed them. So a message
 * that might be rejected waits until the earlier ones are confirmed, and none is sent twice.
 */
export class PublishQueue {
  private waiting: Publication[] = [];
  private readonly unconfirmed = new Set<Publication>();
  private channel?: ConfirmChannel;
  private isSuspectInFlight = false;
  private ended?: string;

  constructor(
    private readonly exchange: string,
    private readonly confirmed: ConfirmedMessages,
    private readonly clock: Clock,
  ) {}

  use(channel: ConfirmChannel): void {
    this.channel = channel;
    channel.on('return', (message) => this.markReturned(message));
    this.advance();
  }

  add(publications: Publication[]): void {
    this.waiting.push(...publications);
    if (this.ended === undefined) this.advance();
    else this.end(this.ended);
  }

  /**
   * Call when the broker has closed the channel. If that was over one message, it is rejected, the
   * others wait for a new channel, and the result is true.
   */
  recover(reason: string): boolean {
    const limit = SIZE_LIMIT.exec(reason)?.[1];
    if (limit === undefined && !FORBIDDEN_KEY.test(reason)) return false;
    const sent = [...this.unconfirmed];
    const remaining = this.takeAll();
    const faultOf = limit === undefined ? keyFault(reason, sent) : sizeFault(Number(limit));
    // The broker's words are cut at 255 bytes, which a long routing key does not survive.
    const isIdentified = sent.some(({ message }) => faultOf(message) !== undefined);
    if (!isIdentified) for (const publication of sent) publication.isSuspect = true;

    for (const publication of remaining) {
      const fault = faultOf(publication.message);
      if (fault === undefined) {
        publication.isDelayed = true;
        this.waiting.push(publication);
      } else {
        this.confirmed.noteRejection(publication.message);
        publication.settle(rejected(fault));
      }
    }
    return true;
  }

  end(reason: string): void {
    this.ended = reason;
    const failure = failed(`the broker did not confirm: ${reason}`);
    for (const { settle } of this.takeAll()) settle(failure);
  }

  private takeAll(): Publication[] {
    const all = [...this.unconfirmed, ...this.waiting];
    this.channel = undefined;
    this.unconfirmed.clear();
    this.waiting = [];
    return all;
  }

  private advance(): void {
    const { channel, waiting } = this;
    for (let next = waiting[0]; channel && next; next = waiting[0]) {
      if (this.unconfirmed.size > 0 && this.mustWait(next)) return;
      waiting.shift();
      if (next.attempt.isAbandoned) next.settle(failed(ABANDONED));
      else if (next.isDelayed && this.ageOf(next) > RECOVERY_MS) {
        next.settle(failed('the broker rejected so many other messages that no time was left'));
      } else this.publish(channel, next);
    }
  }

  private mustWait(next: Publication): boolean {
    if (this.isSuspectInFlight || next.isSuspect) return true;
    if (!this.confirmed.isUnfamiliar(next.message)) return false;
    return next.isDelayed === true || this.ageOf(next) < PRECAUTION_MS;
  }

  private ageOf({ attempt }: Publication): number {
    return this.clock.steady() - attempt.startedAt;
  }

  private publish(channel: ConfirmChannel, publication: Publication): void {
    const { message, settle } = publication;
    const onConfirm = (error: unknown): void => {
      if (channel !== this.channel) return;
      // A lost connection fails its confirms like a nack, just before it reports the cause.
      if (error) return queueMicrotask(() => onNack());
      this.confirmed.add(message);
      finish(publication.isReturned ? UNROUTED : DELIVERED);
    };
    const onNack = (): void => {
      if (channel === this.channel) finish(failed('the broker refused the message'));
    };
    const finish = (outcome: Outcome): void => {
      this.unconfirmed.delete(publication);
      settle(outcome);
      if (this.unconfirmed.size === 0) this.advance();
    };
    try {
      const { routingKey, content, properties } = message;
      channel.publish(this.exchange, routingKey, content, properties, onConfirm);
    } catch (error) {
      return settle(failed(`the message cannot be sent: ${errorMessage(error)}`));
    }
    publication.isReturned = false;
    this.isSuspectInFlight = publication.isSuspect === true;
    this.unconfirmed.add(publication);
  }

  private markReturned({ properties }: ReturnedMessage): void {
    const uid: unknown = properties.headers?.[UID_HEADER];
    for (const publication of this.unconfirmed) {
      if (publication.isReturned || publication.message.uid !== uid) continue;
      publication.isReturned = true;
      return;
    }
  }
}

/** Says why the broker would reject a message, if it would. */
type FaultOf = (message: Message) => string | undefined;

function sizeFault(limit: number): FaultOf {
  return ({ content: { length } }) =>
    length > limit ? `the message has ${length} bytes, and the broker allows ${limit}` : undefined;
}

function keyFault(reason: string, sent: Publication[]): FaultOf {
  const keys = [...new Set(sent.map(({ message }) => message.routingKey))];
  const forbidden =
    keys.length === 1 ? keys[0] : keys.find((key) => reason.includes(`topic '${key}' in exchange`));
  return ({ routingKey }) =>
    routingKey === forbidden
      ? `the broker's topic permissions forbid the routing key ${routingKey}`
      : undefined;
}
