import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { errorCode } from '#core';

/** Twice the largest request that a server takes by default. */
const MAX_BYTES = 32 * 1024 * 1024;

export interface Webhook {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  /** What the signature covers: the body, or the query string of a GET. */
  payload: Buffer;
}

export interface Receiver {
  url: string;
  close(): Promise<void>;
}

async function readWebhook(request: IncomingMessage): Promise<Webhook | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BYTES) return undefined;
  const { method = '', url: path = '', headers } = request;
  const query = path.replace(/^[^?]*\??/, '');
  const payload = method === 'GET' ? Buffer.from(query) : Buffer.concat(chunks);
  return { method, path, headers, payload };
}

/** An HTTP server that answers each request with the status that `handle` gives. */
export async function startReceiver(
  { host, port }: { host: string; port: number },
  handle: (webhook: Webhook) => number,
): Promise<Receiver> {
  const server = createServer((request, response) => {
    readWebhook(request)
      .then((webhook) => response.writeHead(webhook ? handle(webhook) : 413).end())
      // The sender hung up half way, so there is nobody to tell.
      .catch(() => response.destroy());
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    if (errorCode(error) !== 'EADDRINUSE') throw error;
    throw new Error(`port ${port} is in use; choose another with --port`, { cause: error });
  });
  const address = server.address() as AddressInfo;
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${address.port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
