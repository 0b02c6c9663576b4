import { Listeners } from '#core';
import type { Link } from './link.js';
import type { Session } from './session.js';

/** What the scripts publish: a letter, then lanes with work, or the writer and what it wrote. */
export class Notices {
  readonly work = new Listeners<[lanes: readonly string[]]>();
  readonly documents = new Listeners();
  readonly cells = new Listeners<[key?: string]>();

  constructor(
    readonly link: Link,
    private readonly session: Session,
  ) {
    link.client.on('message', (_channel: string, message: string) => this.hear(message));
  }

  async subscribe(): Promise<void> {
    const { keys, node } = this.session;
    await this.link.send((client) => client.subscribe(keys.notices, keys.presence(node)));
  }

  private hear(message: string): void {
    const { node } = this.session;
    if (message.startsWith('w')) return this.work.notify(JSON.parse(message.slice(1)) as string[]);
    if (message.startsWith(node, 1)) return;
    if (message.startsWith('d')) this.documents.notify();
    if (message.startsWith('c')) this.cells.notify(message.slice(1 + node.length));
  }
}
