import { once } from 'node:events';
import { createReadStream, existsSync } from 'node:fs';
import { createServer, type ServerResponse } from 'node:http';
import { createInterface } from 'node:readline';
import { connect, type Channel } from 'amqplib';
import { isRecord } from '#core';
import { lastingPort } from '../support/daemon.js';
import { Arrivals } from './books.js';

export const AILMENTS = ['errors', 'hangs', 'resets'] as const;
export type Ailment = (typeof AILMENTS)[number];

function numberIn(text: string): number | undefined {
  try {
    const event: unknown = JSON.parse(text);
    const body = isRecord(event) ? (event.body ?? event.Body) : undefined;
    return isRecord(body) && typeof body.n === 'number' ? body.n : undefined;
  } catch {
    return undefined;
  }
}

/** An event counts as arrived only if it is answered with 200. */
export class HttpReceiver {
  readonly arrivals = new Arrivals();
  ailment?: Ailment;
  /** Picks the events that get 500 even while the receiver is well. */
  refuses?: (n: number) => boolean;
  url = '';

  private readonly server = createServer((request, response) => {
    let text = '';
    request.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
    request.on('end', () => this.answer(numberIn(text), response));
  });

  async start(): Promise<void> {
    const port = await lastingPort();
    await once(this.server.listen(port, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${port}`;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private answer(n: number | undefined, response: ServerResponse): void {
    if (this.ailment === 'hangs') return;
    if (this.ailment === 'resets') return void response.socket?.resetAndDestroy();
    const isRefused = this.ailment === 'errors' || (n !== undefined && this.refuses?.(n));
    if (!isRefused) this.arrivals.add(n);
    response.writeHead(isRefused ? 500 : 200).end();
  }
}

/** A durable queue behind an exchange of the same name. Its messages sit through the restarts. */
export class QueueReceiver {
  constructor(
    readonly url: string,
    readonly name: string,
  ) {}

  declare(): Promise<void> {
    return this.withChannel(async (channel) => {
      await channel.assertExchange(this.name, 'topic', { durable: true });
      await channel.assertQueue(this.name, { durable: true });
      await channel.bindQueue(this.name, this.name, '#');
    });
  }

  /** Reads all that the queue holds, and removes it. */
  collect(): Promise<Arrivals> {
    return this.withChannel(async (channel) => {
      const arrivals = new Arrivals();
      let { messageCount: left } = await channel.checkQueue(this.name);
      await new Promise<void>((resolve, reject) => {
        if (left === 0) return resolve();
        channel.on('close', () => reject(new Error('RabbitMQ closed the channel')));
        const take = (message: { content: Buffer } | null): void => {
          if (!message) return reject(new Error('RabbitMQ cancelled the consumer'));
          arrivals.add(numberIn(message.content.toString()));
          if (--left === 0) resolve();
        };
        channel.consume(this.name, take, { noAck: true }).catch(reject);
      });
      await channel.deleteQueue(this.name);
      await channel.deleteExchange(this.name);
      return arrivals;
    });
  }

  private async withChannel<T>(use: (channel: Channel) => Promise<T>): Promise<T> {
    // The call in progress rejects with the same error.
    const connection = (await connect(this.url)).on('error', () => undefined);
    try {
      return await use((await connection.createChannel()).on('error', () => undefined));
    } finally {
      await connection.close().catch(() => undefined);
    }
  }
}

export async function collectFile(path: string): Promise<Arrivals> {
  const arrivals = new Arrivals();
  if (!existsSync(path)) return arrivals;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    arrivals.add(numberIn(line));
  }
  return arrivals;
}
