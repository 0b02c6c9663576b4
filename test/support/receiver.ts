import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { cleanUpLater } from './scratch.js';
import { eventually } from './wait.js';

export interface Received {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  text: string;
  /** What the receiver answered, if `respond` gave a status. */
  status?: number;
}

/** Returns a status, or nothing if it answers by itself or means to hang. */
export type Respond = (request: Received, response: ServerResponse) => number | void;

/** An HTTP server that records what it gets. Assign to `respond` to change how it answers. */
export async function startReceiver(respond: Respond = () => 200) {
  const server = createServer((request, response) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const { method = '', url = '', headers } = request;
      const received: Received = { method, url, headers, text: Buffer.concat(chunks).toString() };
      receiver.requests.push(received);
      const status = receiver.respond(received, response);
      if (typeof status !== 'number') return;
      received.status = status;
      response.writeHead(status).end();
    });
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));

  const receiver = {
    server,
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [] as Received[],
    respond,
    /** The requests that were answered with 2xx. */
    accepted: () => receiver.requests.filter(({ status = 0 }) => status >= 200 && status < 300),
    waitForAccepted: (count: number) =>
      eventually(() => {
        expect(receiver.accepted().length).toBeGreaterThanOrEqual(count);
        return receiver.accepted();
      }),
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
  cleanUpLater(receiver.close);
  return receiver;
}
