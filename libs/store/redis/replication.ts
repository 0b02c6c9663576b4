import { Conflict, NotFound, Unavailable, errorMessage } from '#core';
import type { Cancel, Clock, Logger } from '#core';
import type { Replicated } from '../ports/store.js';
import type { Link } from './link.js';
import { SET_MARKER } from './lua/replication.js';
import type { Session } from './session.js';

/** How long the replicas get to confirm. */
export const WAIT_MS = 2000;
const RECHECK_MS = 100;

export interface ReplicationParts {
  session: Session;
  /** For WAIT alone, which blocks its connection. */
  link: Link;
  minReplicas: number;
  clock: Clock;
  logger: Logger;
}

interface Waiting {
  /** Of the session's connection, when the write began. */
  epoch: number;
  resolve(): void;
  reject(error: Error): void;
}

/**
 * Holds acknowledgements back until enough replicas have the data. Writes that end while a round
 * is in progress share the next one.
 *
 * WAIT covers the replication stream up to the last write of its own connection. So a round sets a
 * marker on the session's connection, and then deletes it and waits on the other. Finding the
 * marker proves that the server there has everything that the session did before.
 */
export class ReplicationBarrier {
  private waiting: Waiting[] = [];
  private isBusy = false;
  private rounds = 0;
  /** Set while too few replicas respond. Nothing is written then, so retries pile up no copies. */
  private shortage?: string;
  private cancelRecheck?: Cancel;
  private isClosed = false;

  constructor(private readonly parts: ReplicationParts) {}

  readonly replicated: Replicated = async (write) => {
    const { session, link } = this.parts;
    if (this.shortage) throw this.unconfirmed(this.shortage);
    if (!link.isUp) throw this.unconfirmed('Redis is not reachable');
    const { epoch } = session.link;
    const result = await write().catch(async (error: unknown) => {
      // A client that repeats a create or a delete takes these to mean that the first one worked.
      if (error instanceof Conflict || error instanceof NotFound) await this.confirm(epoch);
      throw error;
    });
    await this.confirm(epoch);
    return result;
  };

  get warnings(): string[] {
    return this.shortage ? [this.unconfirmed(this.shortage).message] : [];
  }

  close(): void {
    this.isClosed = true;
    this.cancelRecheck?.();
    this.parts.link.close();
  }

  private confirm(epoch: number): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ epoch, resolve, reject });
      this.startSoon();
    });
  }

  private startSoon(): void {
    if (this.isBusy) return;
    this.isBusy = true;
    setImmediate(() => void this.drain());
  }

  private async drain(): Promise<void> {
    this.cancelRecheck?.();
    do {
      const batch = this.waiting;
      this.waiting = [];
      const { epoch } = this.parts.session.link;
      const failure = await this.round().catch(errorMessage);
      for (const each of batch) {
        if (failure !== undefined) each.reject(this.unconfirmed(failure));
        else if (each.epoch === epoch) each.resolve();
        else each.reject(this.unconfirmed('the connection to Redis was lost meanwhile'));
      }
    } while (this.waiting.length > 0);
    this.isBusy = false;
    if (this.shortage && !this.isClosed) {
      this.cancelRecheck = this.parts.clock.after(RECHECK_MS, () => this.startSoon());
    }
  }

  /** Resolves with what went wrong, if anything. */
  private async round(): Promise<string | undefined> {
    const { session, link, minReplicas, logger } = this.parts;
    const key = session.keys.marker(session.node);
    const marker = String(++this.rounds);
    await session.step(SET_MARKER, [key, marker]);
    const [found, count] = await link.send((client) =>
      Promise.all([client.getdel(key), client.wait(minReplicas, WAIT_MS)]),
    );
    if (found !== marker) {
      const reason = "this node's connections lead to different masters";
      for (const each of [session.link, link]) each.reconnect(reason);
      return reason;
    }

    const shortage =
      count < minReplicas ? `${count} replicas confirmed within ${WAIT_MS} ms` : undefined;
    if (shortage && !this.shortage) {
      logger.warn({ count, minReplicas }, 'too few Redis replicas respond; rejecting writes');
    }
    if (!shortage && this.shortage) logger.info({ count }, 'enough Redis replicas respond again');
    return (this.shortage = shortage);
  }

  private unconfirmed(reason: string): Unavailable {
    return new Unavailable(`EDR_REDIS_MIN_REPLICAS is ${this.parts.minReplicas}, but ${reason}`);
  }
}
