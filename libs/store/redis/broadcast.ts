import type { RedisOptions } from 'ioredis';
import { Unavailable, type Cancel, type Clock } from '#core';
import { packMetadata, unpackEvent } from '../event-text.js';
import type { Broadcast, LiveBatch } from '../ports/broadcast.js';
import { Link } from './link.js';
import { costOfBytes } from './lua/script.js';
import type { Session } from './session.js';

const CHECK_MS = 2000;

/**
 * Listens on a connection of its own, opened when first needed. Redis cuts off a subscriber that
 * falls behind, and that must not cost the node its notices and leases.
 */
export class RedisBroadcast implements Broadcast {
  readonly address: string;
  private listener?: (batch: LiveBatch) => void;
  private link?: Link;
  private connected?: Promise<Link>;
  private cancelCheck?: Cancel;
  private closed = false;

  constructor(
    private readonly session: Session,
    private readonly connection: RedisOptions,
    private readonly clock: Clock,
  ) {
    this.address = session.node;
  }

  async listen(listener: (batch: LiveBatch) => void): Promise<void> {
    if (this.closed) throw new Unavailable('the store is closed');
    this.listener = listener;
    await this.subscribe(await (this.connected ??= this.connect()));
  }

  async send(addresses: readonly string[], batch: LiveBatch): Promise<void> {
    const { session } = this;
    const message = pack(batch);
    await session.inSteps(() =>
      session.command(
        (client) =>
          Promise.all(addresses.map((node) => client.publish(session.keys.live(node), message))),
        costOfBytes(addresses.length * message.length),
      ),
    );
  }

  async isAlive(address: string): Promise<boolean> {
    return Number(await this.session.send((it, base) => it.zscore(`${base}nodes`, address))) > 0;
  }

  close(): void {
    this.closed = true;
    this.cancelCheck?.();
    this.link?.close();
  }

  private async connect(): Promise<Link> {
    const link = (this.link = new Link(this.connection, this.clock));
    try {
      await link.connect();
    } catch {
      link.close();
      this.connected = undefined;
      throw new Unavailable('Redis is not reachable');
    }
    link.client.on('message', (_channel: string, text: string) => this.listener?.(unpack(text)));
    link.onUp.add(() => this.keepSubscribed(link));
    this.keepSubscribed(link);
    return link;
  }

  /** Subscribing again is harmless, and finds a connection that has died without a word. */
  private keepSubscribed(link: Link): void {
    this.cancelCheck?.();
    if (this.closed) return;
    this.cancelCheck = this.clock.after(CHECK_MS, () => this.keepSubscribed(link));
    this.subscribe(link).catch(() => undefined);
  }

  private subscribe(link: Link): Promise<unknown> {
    return link.send((client) => client.subscribe(this.session.keys.live(this.address)));
  }
}

/** Neither metadata nor a body holds a line feed. */
function pack({ revision, dropped, events }: LiveBatch): string {
  const lines = events.flatMap((event) => [packMetadata(event), event.body]);
  return [revision, dropped, ...lines].join('\n');
}

function unpack(text: string): LiveBatch {
  const [revision, dropped, ...lines] = text.split('\n');
  const events = lines.flatMap((line, at) =>
    at % 2 === 0 ? [unpackEvent(line, lines[at + 1] ?? '')] : [],
  );
  return { revision: Number(revision), dropped: dropped === 'true', events };
}
