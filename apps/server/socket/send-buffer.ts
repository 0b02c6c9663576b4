import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';

const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;
/** What is sent in one tick shares system calls, up to this much. */
const WRITE_BYTES = 64 * 1024;
const AS_TEXT = { binary: false };

/** What goes out on one socket, through a bounded buffer. */
export class SendBuffer {
  private dropped = 0;
  private isCorked = false;
  private resume?: () => void;

  constructor(
    private readonly socket: WebSocket,
    private readonly stream: Duplex,
  ) {
    stream.on('drain', () => this.catchUp()).on('close', () => this.resume?.());
  }

  get isFull(): boolean {
    return this.dropped > 0 || this.stream.writableLength >= MAX_BUFFERED_BYTES;
  }

  /** Counts it as dropped, and does not make it, if the reader has fallen behind. */
  offer(message: () => Buffer | string): void {
    if (this.isFull) this.dropped++;
    else this.send(message());
  }

  /** For what must not be dropped. Wait for `room` between such messages. */
  send(message: Buffer | string): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    if (!this.isCorked) {
      this.isCorked = true;
      this.stream.cork();
      process.nextTick(() => this.uncork());
    }
    this.socket.send(message, AS_TEXT);
    if (this.stream.writableLength >= WRITE_BYTES) this.uncork();
  }

  /** For one caller at a time. */
  async room(): Promise<void> {
    if (!this.isFull || this.stream.destroyed) return;
    await new Promise<void>((resolve) => (this.resume = resolve));
  }

  private uncork(): void {
    if (!this.isCorked) return;
    this.isCorked = false;
    this.stream.uncork();
  }

  private catchUp(): void {
    const { dropped } = this;
    this.dropped = 0;
    if (dropped > 0) this.send(JSON.stringify({ action: 'overflow', dropped }));
    this.resume?.();
  }
}
