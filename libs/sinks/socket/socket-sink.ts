import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { ABANDONED, DELIVERED, failed, formatOrReject, rejected } from '../outcomes.js';
import type { Deadline, Outcome, Rejected, Sink } from '../sink.js';
import { Connection, type ConnectionSettings } from './connection.js';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;
const CLOSED = 'the backend is closed';

/** What goes on the wire for one record. Over UDP, each packet is a datagram. */
export type Framing = (record: string, event: EdrEvent) => Buffer[] | Rejected;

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
    const messages = events.map((event) => this.packetsOf(event));
    const packets = messages.flatMap((message) => (Array.isArray(message) ? message : []));
    const outcome = packets.length > 0 ? await this.write(packets, deadline) : DELIVERED;
    return messages.map((message) => (Array.isArray(message) ? outcome : message));
  }

  prepare(): Promise<void> {
    return this.withConnection((connection) => connection.opened());
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.connection?.end(new Error(CLOSED));
    return Promise.resolve();
  }

  private packetsOf(event: EdrEvent): Buffer[] | Rejected {
    const record = formatOrReject(this.formatter, event);
    try {
      const packets = typeof record === 'string' ? this.framing(record, event) : record;
      if (Array.isArray(packets) || !this.formatter.substitute) return packets;
      return this.framing(this.formatter.substitute(event), event);
    } catch (error) {
      return rejected(`the event cannot be framed: ${errorMessage(error)}`);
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
      (error) => failed(errorMessage(error)),
    );
  }

  private async withConnection(work: (connection: Connection) => Promise<void>): Promise<void> {
    if (this.isClosed) throw new Error(CLOSED);
    try {
      await work(this.connected());
    } catch (error) {
      this.failedAt = this.settings.clock.now();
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
    const waitedMs = Math.max(this.settings.clock.now() - this.failedAt, 0);
    return (this.connection = new Connection(this.settings, this.pauseMs - waitedMs));
  }
}
