import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Clock } from '#core';

const SWEEP_MS = 20;

/**
 * Keeps connections from holding up a stop. A closing server neither times out slow clients nor
 * drops connections that fall idle, and it takes one that never sent a byte for busy.
 */
export class Drain {
  private readonly sockets = new Set<Socket>();

  constructor(
    private readonly server: Server,
    private readonly clock: Clock,
  ) {
    const track = (socket: Socket): void => {
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    };
    // With TLS a client may be silent before its handshake, or after it.
    server.on('connection', track).on('secureConnection', track);
  }

  /** Until `closing` ends, drops each connection as it falls idle, and all after `limitMs`. */
  async during(closing: Promise<unknown>, limitMs: number): Promise<void> {
    const sweep = (): void => {
      this.server.closeIdleConnections();
      for (const socket of this.sockets) if (socket.bytesRead === 0) socket.destroy();
      cancelSweep = this.clock.after(SWEEP_MS, sweep);
    };
    let cancelSweep = this.clock.after(SWEEP_MS, sweep);
    const cancelLimit = this.clock.after(limitMs, () => this.server.closeAllConnections());
    try {
      await closing;
    } finally {
      cancelSweep();
      cancelLimit();
    }
  }
}
