import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { ANONYMOUS, type NodeResources, type Reservation } from '#core';

const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;
/** What is sent in one tick shares system calls, up to this much. */
const WRITE_BYTES = 64 * 1024;
const AS_TEXT = { binary: false };

/** What goes out on one socket, through a buffer that is bounded for it and for its tenant. */
export class SendBuffer {
  private tenantId = ANONYMOUS;
  private reservation?: Reservation;
  private dropped = 0;
  private isCorked = false;
  private resume?: () => void;

  constructor(
    private readonly socket: WebSocket,
    private readonly stream: Duplex,
    private readonly resources: NodeResources,
  ) {
    stream.on('drain', () => this.catchUp());
    stream.on('close', () => {
      this.reservation?.release();
      this.resume?.();
    });
  }

  get isFull(): boolean {
    return this.stream.writableNeedDrain && (this.dropped > 0 || !this.hasRoomFor(0));
  }

  chargeTo(tenantId: string): void {
    this.reservation?.release();
    this.reservation = undefined;
    this.tenantId = tenantId;
    this.count();
  }

  /** Counts a message of about `bytes` as dropped, and does not make it, if there is no room. */
  offer(bytes: number, message: () => Buffer | string): void {
    const isSmall = bytes < this.stream.writableHighWaterMark;
    if (!this.isFull && (isSmall || this.hasRoomFor(bytes))) return this.send(message());
    this.resources.usage.addRejection(this.tenantId, 'socket_bytes');
    this.drop(1);
  }

  /** The reader is told how many it has missed, once it has caught up. */
  drop(count: number): void {
    this.dropped += count;
    if (!this.stream.writableNeedDrain) this.catchUp();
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

  private hasRoomFor(amount: number): boolean {
    const { tenantId } = this;
    const held = this.stream.writableLength;
    if (held < WRITE_BYTES && amount === 0) return true;
    return (
      held < MAX_BUFFERED_BYTES &&
      this.resources.budgets.socket_bytes.fits({ tenantId, amount, held })
    );
  }

  private uncork(): void {
    if (!this.isCorked) return;
    this.isCorked = false;
    this.stream.uncork();
    this.count();
  }

  /** Only what a `drain` will follow. Less than that is bounded by the number of sockets. */
  private count(): void {
    const { stream, resources, tenantId } = this;
    const bytes = stream.writableNeedDrain ? stream.writableLength : 0;
    if (this.reservation) this.reservation.resize(bytes);
    else if (bytes > 0) this.reservation = resources.budgets.socket_bytes.hold(tenantId, bytes);
  }

  private catchUp(): void {
    const { dropped } = this;
    this.dropped = 0;
    this.count();
    if (dropped > 0) this.send(JSON.stringify({ action: 'overflow', dropped }));
    this.resume?.();
  }
}
