import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import {
  ABANDONED,
  DELIVERED,
  failed,
  failedWith,
  formatOrReject,
  rejected,
  unformattable,
} from '../outcomes.js';
import type { Deadline, Failed, Outcome, Rejected, Sink } from '../sink.js';
import { Connection, type ConnectionSettings } from './connection.js';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;
const CLOSED = 'the backend is closed';

/** What goes on the wire for one record. Over UDP, each packet is a datagram. */
export type Framing = (record: string, event: EdrEvent) => Framed | Promise<Framed>;

export type Framed = Buffer[] | Rejected;

/** Sends records to a collector that never answers. */
export class SocketSink implements Sink {
  private connection?: Connection;
  private pauseMs = 0;
  private failedAt = 0;
  private isClosed = false;

  constructor(
    private readonly settings: ConnectionSettings,
    private readonly formatter: Formatter,
    private readonly framing: Framing,
  ) {}

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    let isAbandoned = false;
    deadline.onExpiry(() => (isAbandoned = true));
    const messages: Framed[] = [];
    for (const event of events) {
      const record = formatOrReject(this.formatter, event);
      let message = typeof record === 'string' ? this.frame(record, event) : record;
      if (message instanceof Promise) message = await message;
      messages.push(Array.isArray(message) ? message : await this.substitute(event, message));
    }
    const packets = messages.flatMap((message) => (Array.isArray(message) ? message : []));
    if (this.connection?.isLookupDue) await this.connection.lookUpAgain();
    if (this.connection?.hasMoved) await this.disconnect();
    const written = isAbandoned ? failed(ABANDONED) : await this.write(packets, deadline);
    return messages.map((message) => {
      if (!Array.isArray(message)) return message;
      if (!(written instanceof Set)) return written;
      const unsent = message.find((packet) => written.has(packet));
      if (!unsent) return DELIVERED;
      return rejected(`this system cannot send a datagram of ${unsent.length} bytes; use tcp`);
    });
  }

  prepare(): Promise<void> {
    return this.withConnection((connection) => connection.opened());
  }

  mustConnect(): boolean {
    return !this.connection || this.connection.error !== undefined;
  }

  closeIdle(keep: number): Promise<void> {
    return keep === 0 && !this.mustConnect() ? this.disconnect() : Promise.resolve();
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.disconnect();
  }

  private async disconnect(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    await connection?.close(new Error(CLOSED));
  }

  /** The formatter's short record in place of one that was rejected, if it has one. */
  private substitute(event: EdrEvent, rejection: Rejected): Framed | Promise<Framed> {
    try {
      const record = this.formatter.substitute?.(event);
      return record === undefined ? rejection : this.frame(record, event);
    } catch (error) {
      return unformattable(error);
    }
  }

  private frame(record: string, event: EdrEvent): Framed | Promise<Framed> {
    try {
      const framed = this.framing(record, event);
      return framed instanceof Promise ? framed.catch(unframeable) : framed;
    } catch (error) {
      return unframeable(error);
    }
  }

  /** Unless it fails as a whole, it returns the packets that were too large to send. */
  private async write(packets: Buffer[], deadline: Deadline): Promise<Set<Buffer> | Failed> {
    if (packets.length === 0) return new Set();
    let isOver = false;
    return this.withConnection((connection) => {
      // Half a frame may be on its way, so the connection cannot be used again.
      deadline.onExpiry(() => isOver || connection.end(new Error(ABANDONED)));
      return connection.write(packets).finally(() => (isOver = true));
    }).then(
      (tooLarge) => new Set(tooLarge),
      (error) => failedWith(error),
    );
  }

  private async withConnection<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.isClosed) throw new Error(CLOSED);
    try {
      return await work(this.connected());
    } catch (error) {
      this.failedAt = this.settings.clock.steady();
      const { host, port, transport } = this.settings.endpoint;
      const place = `${host} port ${port} over ${transport}`;
      throw new Error(`cannot send to ${place}: ${errorMessage(error)}`, { cause: error });
    }
  }

  /** Each connection in a row that came to nothing doubles the pause before the next. */
  private connected(): Connection {
    const last = this.connection;
    if (last && !last.error) return last;
    const doubled = Math.min(this.pauseMs * 2 || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.pauseMs = !last || last.isProven ? 0 : doubled;
    const waitedMs = Math.max(this.settings.clock.steady() - this.failedAt, 0);
    return (this.connection = new Connection(this.settings, this.pauseMs - waitedMs));
  }
}

function unframeable(error: unknown): Rejected {
  return rejected(`the event cannot be framed: ${errorMessage(error)}`);
}
