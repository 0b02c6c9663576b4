import type { Message } from './message.js';

/** How many unfamiliar messages are treated with care after the start, and after each rejection. */
const ALLOWANCE = 1000;
const MAX_KEYS = 2 * ALLOWANCE;

/**
 * The routing keys and sizes that a broker has confirmed. It may close the channel over any other
 * message, and AMQP has no way to ask beforehand.
 */
export class ConfirmedMessages {
  private readonly keys = new Set<string>();
  private largest = 0;
  private allowance = ALLOWANCE;

  /** Never true once the allowance is spent, so that ever new keys do not slow a backend for good. */
  isUnfamiliar({ routingKey, content }: Message): boolean {
    return this.allowance > 0 && (content.length > this.largest || !this.keys.has(routingKey));
  }

  add(message: Message): void {
    if (!this.isUnfamiliar(message)) return;
    this.allowance--;
    if (this.keys.size >= MAX_KEYS) this.keys.clear();
    this.keys.add(message.routingKey);
    this.largest = Math.max(this.largest, message.content.length);
  }

  noteRejection({ routingKey, content }: Message): void {
    this.allowance = ALLOWANCE;
    this.keys.delete(routingKey);
    this.largest = Math.min(this.largest, content.length - 1);
  }

  /** Waiting for confirms may be what made an attempt too slow. */
  noteTimeout(): void {
    this.allowance = 0;
  }
}
