import { once } from 'node:events';
import { createServer, type Server } from 'node:http';

export type Behaviour = 'ok' | 'fail' | 'gone' | 'hang' | 'verbose';

const STATUSES: Record<string, number> = { ok: 204, fail: 500, gone: 410, verbose: 500 };
const LONG_RESPONSE = Buffer.alloc(8_000_000, 'x');

/** The heavy tenants' endpoint. It throws bodies away, and the path says how it responds. */
export class LoadReceiver {
  private constructor(private readonly server: Server) {}

  static async start(): Promise<LoadReceiver> {
    const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
      const behaviour = request.url?.slice(1) ?? '';
      const status = STATUSES[behaviour];
      request.resume().on('end', () => {
        if (status) response.writeHead(status).end(behaviour === 'verbose' ? LONG_RESPONSE : '');
      });
    });
    await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 8192 }), 'listening');
    return new LoadReceiver(server);
  }

  url(behaviour: Behaviour): string {
    const address = this.server.address();
    return `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}/${behaviour}`;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }
}
