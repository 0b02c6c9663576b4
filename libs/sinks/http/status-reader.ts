const STATUS_LINE = /^HTTP\/\d(?:\.\d)?[ \t]+([1-9]\d\d)\s/i;
const USUAL_STATUS_BYTES = 'HTTP/1.1 200 '.length;
const MAX_STATUS_BYTES = 32;
/** Of interim responses and held headers together. */
export const MAX_HEAD_BYTES = 32 * 1024;
export const HEAD_END = /\n\r?\n/;
const [CR, LF] = [13, 10];

export interface StatusListener {
  /** May be called again with the same code. */
  onStatus(statusCode: number): void;
}

/**
 * Reads the start of each response ahead of undici, whose parser fails on `100 Continue` and tells
 * no status unless every header is well formed. It drops interim responses (RFC 9110, 15.2) and
 * accepts lines that end in a bare line feed (RFC 9112, 2.2).
 */
export class StatusReader {
  private listener?: StatusListener;
  private held = '';
  private heldBytes = 0;

  /** Call just before a request is written. */
  expect(listener: StatusListener): void {
    this.listener = listener;
    this.held = '';
    this.heldBytes = 0;
  }

  /** Returns the bytes to parse, if there are any yet. Throws if the head is too long. */
  read(chunk: Buffer): Buffer | undefined {
    const { listener } = this;
    if (!listener) return chunk;
    if (this.heldBytes === 0 && chunk[chunk.indexOf(LF) - 1] === CR) {
      const statusCode = statusOf(chunk.toString('latin1', 0, USUAL_STATUS_BYTES));
      if (statusCode >= 200) {
        this.listener = undefined;
        listener.onStatus(statusCode);
        return chunk;
      }
    }
    const text = this.readUnusual(this.held + chunk.toString('latin1'), listener);
    if (text !== undefined) {
      this.listener = undefined;
      this.held = '';
      return Buffer.from(text, 'latin1');
    }
    this.heldBytes += chunk.length;
    if (this.heldBytes <= MAX_HEAD_BYTES) return undefined;
    throw new Error(`the response has over ${MAX_HEAD_BYTES} bytes of headers or 1xx responses`);
  }

  private readUnusual(received: string, listener: StatusListener): string | undefined {
    for (let text = received; ;) {
      text = this.held = text.replace(/^[\r\n]+/, '');
      const statusCode = statusOf(text);
      // What is not HTTP is left for the parser to describe.
      if (!statusCode) return text.length > MAX_STATUS_BYTES || /\n/.test(text) ? text : undefined;
      if (statusCode >= 200) listener.onStatus(statusCode);
      const end = HEAD_END.exec(text);
      if (!end) return undefined;
      const head = text.slice(0, end.index + end[0].length);
      text = text.slice(head.length);
      if (statusCode >= 200) return head.replace(/\r?\n/g, '\r\n') + text;
    }
  }
}

function statusOf(text: string): number {
  return Number(STATUS_LINE.exec(text)?.[1] ?? 0);
}
