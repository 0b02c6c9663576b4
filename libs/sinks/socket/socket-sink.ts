import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { ABANDONED, DELIVERED, failed, failedWith, formatOrReject, rejected } from '../outcomes.js';
import type { Deadline, Outcome, Rejected, Sink } from '../sink.js';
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
      if (!Array.isArray(message) && this.formatter.substitute) {
        message = await this.frame(this.formatter.substitute(event), event);
      }
      messages.push(message);
    }
    const packets = messages.flatMap((message) => (Array.isArray(message) ? message : []));
    const failure = isAbandoned ? failed(ABANDONED) : undefined;
    const outcome =
      failure ?? (packets.length > 0 ? await this.write(packets, deadline) : DELIVERED);
    return messages.map((message) => (Array.isArray(message) ? outcome : message));
  }

  prepare(): Promise<void> {
    return this.withConnection((connection) => connection.opened());
  }

  mustConnect(): boolean {
    return !this.connection || this.connection.error !== undefined;
  }

  closeIdle(keep: number): Promise<void> {
    if (keep === 0 && !this.mustConnect()) {
      this.connection?.end(new Error(CLOSED));
      this.connection = undefined;
    }
    return Promise.resolve();
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.connection?.end(new Error(CLOSED));
    return Promise.resolve();
  }

  private frame(record: string, event: EdrEvent): Framed | Promise<Framed> {
    try {
      const framed = this.framing(record, event);
      return framed instanceof Promise ? framed.catch(unframeable) : framed;
    } catch (error) {
      return unframeable(error);
    }
  }

  private write(packets: Buffer[], deadline: Deadline): Promise<Outcome> {
    let isOver = false;
    return this.withConnection(async (connection) => {
      // Half a frame may be on its way, so the connection cannot be used again.
      deadline.onExpiry(() => isOver || connection.end(new Error(ABANDONED)));
      await connection.write(packets).finally(() => (isOver = true));
    }).then(
      () => DELIVERED,
      (error) => failedWith(error),
    );
  }

  private async withConnection(work: (connection: Connection) => Promise<void>): Promise<void> {
    if (this.isClosed) throw new Error(CLOSED);
    try {
      await work(this.connected());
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
