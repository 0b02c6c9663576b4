import { isRecord } from '#core';
import { verifySignature } from '#sinks';
import { print } from '../output.js';
import { startReceiver, type Receiver, type Webhook } from '../receiver.js';

export function say(line: string): void {
  print(`   ${line}`);
}

/** The customer's side of the tour: it checks signatures, says what it gets, and can break. */
export class DemoEndpoint {
  url = '';
  secret = '';
  isBroken = false;
  /** The numbers of the orders that it answered with 200. */
  readonly accepted = new Set<unknown>();
  private receiver?: Receiver;

  async start(): Promise<void> {
    const address = { host: '127.0.0.1', port: 0 };
    this.receiver = await startReceiver(address, (webhook) => this.answer(webhook));
    this.url = `${this.receiver.url}/orders`;
  }

  async close(): Promise<void> {
    await this.receiver?.close();
  }

  private answer({ headers, payload }: Webhook): number {
    const verdict = verifySignature(this.secret, headers, payload, Date.now());
    if (!verdict.valid) {
      say(`receiver  refuses a request: ${verdict.reason}`);
      return 401;
    }
    const order: unknown = JSON.parse(payload.toString());
    if (!isRecord(order)) return 400;
    const body = JSON.stringify(order);
    if (this.isBroken) {
      say(`receiver  answers 500 to ${body}`);
      return 500;
    }
    this.accepted.add(order.order);
    say(`receiver  got ${body}, signature valid`);
    return 200;
  }
}
