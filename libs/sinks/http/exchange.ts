import { util, type Dispatcher } from 'undici';
import { errorCode, type Cancel, type Clock } from '#core';
import { ABANDONED } from '../outcomes.js';
import { KEPT_BODY_BYTES, isSuccess, type HttpAnswer } from './answer.js';
import type { Connection } from './connection.js';
import type { HttpRequest } from './request.js';
import type { StatusListener } from './status-reader.js';

/** Up to these limits a body is read to its end, which saves the connection for the next request. */
const BODY_WAIT_MS = 1000;
const DRAINED_BODY_BYTES = 64 * 1024;

/** Cheaper than `queueMicrotask`, which makes an async resource for each call. */
const NOW = Promise.resolve();

const CLOSED_BY_PEER = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

export interface Connections {
  take(): Connection;
  dial(): Connection;
  giveBack(connection: Connection): void;
  discard(connection: Connection): void;
  /** Whether the connection may go on reading a body that nobody waits for. */
  mayDrain(connection: Connection): boolean;
}

/** One request and its answer. Once the status is known it stands, whatever follows it. */
export class Exchange implements Dispatcher.DispatchHandler, StatusListener {
  private connection?: Connection;
  private answer?: HttpAnswer;
  private kept?: Buffer[];
  private bodyBytes = 0;
  private cancelBodyWait?: Cancel;

  constructor(
    private readonly request: HttpRequest,
    private readonly connections: Connections,
    private readonly clock: Clock,
    private readonly resolve: (answer: HttpAnswer) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  get isDialling(): boolean {
    return this.connection?.isDialling === true;
  }

  start(connection = this.connections.take()): void {
    this.connection = connection;
    connection.dispatch(this.request, this);
  }

  abandon(): void {
    this.cut(new Error(ABANDONED));
  }

  /** undici is about to write the request. */
  onConnect(): void {
    this.connection?.statusReader.expect(this);
  }

  onStatus(statusCode: number): void {
    if (this.answer) return;
    const answer = (this.answer = { statusCode });
    const needsBody = this.request.answerBytes !== undefined;
    if (needsBody || !isSuccess(statusCode)) this.kept = [];
    // Most responses arrive in one piece, and have been parsed to their end by then.
    if (!needsBody) void NOW.then(() => this.awaitBody(answer));
  }

  /** undici's older form of handler, which unlike the newer does not parse every header. */
  onHeaders(statusCode: number, rawHeaders: Buffer[]): boolean {
    if (statusCode < 200) return true;
    this.onStatus(statusCode);
    if (this.answer && !isSuccess(statusCode)) {
      this.answer.retryAfter = util.parseHeaders(rawHeaders)['retry-after']?.toString();
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    const keptBytes = this.request.answerBytes ?? KEPT_BODY_BYTES;
    this.kept?.push(Buffer.from(chunk.subarray(0, Math.max(0, keptBytes - this.bodyBytes))));
    this.bodyBytes += chunk.length;
    if (this.bodyBytes > (this.kept ? keptBytes : DRAINED_BODY_BYTES)) this.abandon();
    return true;
  }

  onComplete(): void {
    const { connection } = this;
    if (!connection) return;
    connection.isReused = true;
    this.connections.giveBack(connection);
    this.finish();
  }

  onError(error: Error): void {
    const { connection } = this;
    if (connection?.isReused && !this.answer && CLOSED_BY_PEER.has(errorCode(error) ?? '')) {
      // The receiver closed an idle socket just as the request left. A new one is not reused, so
      // this happens once at most.
      this.connections.discard(connection);
      this.start(this.connections.dial());
    } else {
      this.cut(error);
    }
  }

  private awaitBody(answer: HttpAnswer): void {
    if (!this.connection) return;
    this.cancelBodyWait = this.clock.after(BODY_WAIT_MS, () => this.abandon());
    if (!isSuccess(answer.statusCode)) return;
    if (this.connections.mayDrain(this.connection)) this.resolve(answer);
    else this.abandon();
  }

  private cut(error: Error): void {
    const { connection } = this;
    if (!connection) return;
    if (!this.answer) this.reject(error);
    this.finish();
    this.connections.discard(connection);
  }

  private finish(): void {
    this.connection = undefined;
    this.cancelBodyWait?.();
    if (!this.answer) return;
    if (this.kept) this.answer.body = Buffer.concat(this.kept);
    this.resolve(this.answer);
  }
}
