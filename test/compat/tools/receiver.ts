import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';

export interface Receiver {
  url: string;
  /** What it responds with, except at `/healthy`. */
  status: number;
  requests: { path?: string; headers: IncomingHttpHeaders; body: string }[];
}

/** Runs a receiver on a free port for as long as `work` takes. */
export async function withReceiver<T>(work: (receiver: Receiver) => Promise<T>): Promise<T> {
  const receiver: Receiver = { url: '', status: 200, requests: [] };
  const server = createServer((request, response) => {
    const { url: path, headers } = request;
    const status = path === '/healthy' ? 200 : receiver.status;
    void text(request).then((body) => {
      receiver.requests.push({ path, headers, body });
      response.writeHead(status).end(`status ${status}`);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  receiver.url = `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}`;
  try {
    return await work(receiver);
  } finally {
    server.close().closeAllConnections();
  }
}
