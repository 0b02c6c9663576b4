import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';

export interface RecordedRequest {
  method: string;
  /** With the query. */
  path: string;
  headers: IncomingHttpHeaders;
  /** The body as it came. */
  text: string;
}

export interface RecordingReceiver {
  url: string;
  requests: RecordedRequest[];
  /** Gives the status for each request. Assign to it to make the receiver fail or recover. */
  respond: (request: RecordedRequest) => number | Promise<number>;
  /** Answers with all requests once there are `count`. Default 1, within 5,000 ms. */
  waitFor(count?: number, timeoutMs?: number): Promise<RecordedRequest[]>;
  close(): Promise<void>;
}

/** An HTTP server on a free loopback port that records what it gets. */
export async function startReceiver(
  respond: RecordingReceiver['respond'] = () => 200,
): Promise<RecordingReceiver> {
  const requests: RecordedRequest[] = [];
  const arrivals = new EventEmitter().setMaxListeners(0);
  const record = async (incoming: IncomingMessage): Promise<number> => {
    const { method = '', url: path = '', headers } = incoming;
    const request = { method, path, headers, text: await readText(incoming) };
    requests.push(request);
    arrivals.emit('request');
    return receiver.respond(request);
  };
  const server = createServer((incoming, response) => {
    record(incoming)
      .then((status) => response.writeHead(status).end())
      .catch(() => response.writeHead(500).end());
  });
  // One that a test forgets to close must not keep the run from ending.
  server.unref().on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const receiver: RecordingReceiver = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    respond,
    async waitFor(count = 1, timeoutMs = 5000) {
      const late = new AbortController();
      const timer = setTimeout(() => late.abort(), timeoutMs);
      try {
        while (requests.length < count) await once(arrivals, 'request', { signal: late.signal });
        return [...requests];
      } catch {
        throw new Error(`${requests.length} of ${count} requests came within ${timeoutMs} ms`);
      } finally {
        clearTimeout(timer);
      }
    },
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
  return receiver;
}
