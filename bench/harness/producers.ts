import { connect, type Socket } from 'node:net';
import { readMessages } from './http-messages.js';

const BATCH_PRODUCERS = 4;
const SILENCE_MS = 60_000;

/** One keep-alive connection, with one request at a time. */
class Connection {
  readonly socket: Socket;
  private settle?: (error?: Error) => void;

  constructor(port: number) {
    this.socket = connect(port, '127.0.0.1');
    readMessages(this.socket, (head, body) => {
      const isAccepted = head.startsWith('HTTP/1.1 202');
      this.settle?.(isAccepted ? undefined : new Error(`${head.split('\r', 1)[0]}: ${body}`));
    });
    this.socket.on('error', (error) => this.settle?.(error));
    this.socket.on('close', () => this.settle?.(new Error('a publish got no answer')));
    this.socket.setTimeout(SILENCE_MS, () => this.socket.destroy());
  }

  send(request: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      this.settle = (error) => (error ? reject(error) : resolve());
      this.socket.write(request);
    });
  }
}

/** Publishes requests that were built beforehand, so that producing costs next to nothing. */
export class Producers {
  private readonly idle: Connection[] = [];

  constructor(
    private readonly port: number,
    private readonly apiKey = 'none',
  ) {}

  request(body: string): Buffer {
    return Buffer.from(
      `POST /v2/events HTTP/1.1\r\nhost: 127.0.0.1:${this.port}\r\nx-auth-token: ${this.apiKey}\r\n` +
        `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    );
  }

  requests(bodies: Iterable<string>): Buffer[] {
    return Array.from(bodies, (body) => this.request(body));
  }

  /** Opens connections ahead of need. They are used in rotation, so none times out. */
  open(count: number): void {
    for (let n = 0; n < count; n++) this.idle.push(new Connection(this.port));
  }

  /** Opens another connection if all are busy. Anything but a 202 throws. */
  async send(request: Buffer): Promise<void> {
    let connection = this.idle.shift();
    while (connection && !connection.socket.writable) connection = this.idle.shift();
    connection ??= new Connection(this.port);
    await connection.send(request);
    this.idle.push(connection);
  }

  sendAll(requests: Buffer[], producers = BATCH_PRODUCERS): Promise<void> {
    return inParallel(requests, producers, (request) => this.send(request));
  }

  close(): void {
    for (const { socket } of this.idle.splice(0)) socket.destroy();
  }
}

export async function inParallel<T>(
  items: T[],
  width: number,
  work: (item: T, index: number) => Promise<unknown>,
): Promise<void> {
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) await work(item, index);
  };
  await Promise.all(Array.from({ length: width }, worker));
}
