import type { Clock } from '#core';
import type { Deadline, SinkLimits } from '../sink.js';
import type { HttpAnswer } from './answer.js';
import { Connection } from './connection.js';
import { Dialer, type Target } from './dialer.js';
import { Exchange, type Connections } from './exchange.js';
import type { HttpRequest } from './request.js';

const MOST_DRAINING = 64;

export interface TransportSettings extends Target, SinkLimits {
  clock: Clock;
}

/**
 * The connections of one sink to its receiver. The engine limits how many requests are in flight,
 * so none ever queues here. It is not an undici `Pool`, which hides the socket that a request is
 * on: that is needed to stop a dial, and to tell a stale socket from a failing receiver.
 */
export class Transport implements Connections {
  private readonly all = new Set<Connection>();
  /** A stack, so that a few sockets stay warm and the rest time out. */
  private readonly idle: Connection[] = [];
  private readonly draining = new Set<Connection>();
  private readonly dialer: Dialer;
  /** How many connections the engine has allowed for draining. */
  private drainRoom = 0;
  private isClosed = false;

  constructor(private readonly settings: TransportSettings) {
    this.dialer = new Dialer(settings, settings.clock);
  }

  /** Rejects if no status came back. */
  send(request: HttpRequest, deadline: Deadline): Promise<HttpAnswer> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw new Error('the backend is closed');
      const exchange = new Exchange(request, this, this.settings.clock, resolve, reject);
      exchange.start();
      deadline.onExpiry(() => {
        const { via } = this.dialer;
        if (via && exchange.isDialling) deadline.waitingFor = `a connection${via}`;
        exchange.abandon();
      });
    });
  }

  mustConnect(): boolean {
    const next = this.idle.at(-1);
    return next?.isOpen !== true || next.isExpired;
  }

  closeIdle(keep: number): void {
    this.drainRoom = 0;
    for (const connection of this.draining) this.discard(connection);
    const excess = Math.max(0, this.all.size - keep);
    for (const connection of this.idle.splice(0, excess)) this.discard(connection);
  }

  take(): Connection {
    const connection = this.idle.pop();
    if (connection?.isExpired === false) return connection;
    if (connection) this.discard(connection);
    return this.dial();
  }

  dial(): Connection {
    const connection = new Connection(this.settings.url.origin, this.dialer, this.settings);
    this.all.add(connection);
    return connection;
  }

  giveBack(connection: Connection): void {
    this.draining.delete(connection);
    if (this.all.has(connection)) this.idle.push(connection);
  }

  discard(connection: Connection): void {
    this.draining.delete(connection);
    this.all.delete(connection);
    // undici may be in the middle of a callback on this socket.
    queueMicrotask(() => connection.destroy());
  }

  mayDrain(connection: Connection): boolean {
    if (this.draining.size >= this.drainRoom) {
      if (this.drainRoom >= MOST_DRAINING) return false;
      if (this.settings.requestConnection?.() === false) return false;
      this.drainRoom++;
    }
    this.draining.add(connection);
    return true;
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.all) connection.destroy();
  }
}
