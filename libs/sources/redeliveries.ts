import { createHash } from 'node:crypto';
import type { Message } from 'amqplib';

/** More than the largest prefetch. */
const MAX_DIGESTS = 100_000;

/** The same for every delivery of a message. Messages that share it make the same event. */
export function digestOf({ fields, content }: Message): string {
  const address = JSON.stringify([fields.exchange, fields.routingKey]);
  return createHash('sha256').update(address).update(content).digest('base64');
}

/** Messages that were handled after their connection had ended, so that the broker sends them again. */
export class ExpectedRedeliveries {
  private readonly counts = new Map<string, number>();

  add(messages: Message[]): void {
    if (this.counts.size > MAX_DIGESTS) this.clear();
    for (const digest of messages.map(digestOf)) {
      this.counts.set(digest, (this.counts.get(digest) ?? 0) + 1);
    }
  }

  /** Whether this delivery is one of them, which is then no longer expected. */
  take(message: Message): boolean {
    if (this.counts.size === 0 || !message.fields.redelivered) return false;
    const digest = digestOf(message);
    const count = this.counts.get(digest) ?? 0;
    if (count > 1) this.counts.set(digest, count - 1);
    else this.counts.delete(digest);
    return count > 0;
  }

  clear(): void {
    this.counts.clear();
  }
}
