import { spawn, type ChildProcess } from 'node:child_process';
import { createServer, type Server } from 'node:net';
import { errorMessage, type Logger } from '#core';

/** Of connections that wait to be accepted. With Node's 511, one client's burst drops others'. */
export const BACKLOG = 4096;
const LISTENERS = 32;
/** A server that has had fewer connections than this is spared the cost. */
const CONNECTIONS_FIRST = 32;

/** Node has no `dup`, but a descriptor that comes from another process is a new one. */
const RETURN_COPIES = `process.on('message', (count, handle) => {
  for (let n = 0; n < count; n++) process.send(n, handle);
});`;

/**
 * Node accepts one connection for each listener in a turn of the event loop, so on a busy node a
 * burst of one client's connections would keep others' waiting for seconds. This listens on copies
 * of the server's descriptor too, and gives the server what they accept.
 */
export class ExtraListeners {
  private readonly listeners: Server[] = [];
  private copier?: ChildProcess;
  private connections = 0;
  private isClosed = false;

  constructor(
    private readonly server: Server,
    private readonly logger: Logger,
  ) {
    if (process.platform === 'win32') return;
    server.on('connection', () => {
      if (++this.connections === CONNECTIONS_FIRST && !this.isClosed) this.open();
    });
  }

  get count(): number {
    return this.listeners.length;
  }

  /** Like the server's own `close`, it ends when the connections that it accepted have ended. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.copier?.kill();
    const listeners = this.listeners.splice(0);
    await Promise.all(listeners.map((each) => new Promise((resolve) => each.close(resolve))));
  }

  private open(): void {
    try {
      const copier = spawn(process.execPath, ['-e', RETURN_COPIES], {
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        env: {},
      });
      this.copier = copier.on('error', this.warn).on('message', (_, copy) => this.listen(copy));
      // The bare handle, because a process that is sent a server accepts connections on it.
      copier.send(LISTENERS, Reflect.get(this.server, '_handle') as Server);
    } catch (error) {
      this.warn(error);
    }
  }

  private listen(handle: unknown): void {
    if (!handle) return;
    // The options that Node's HTTP server gives its own sockets.
    const listener = createServer({ allowHalfOpen: true, noDelay: true }, (socket) =>
      this.server.emit('connection', socket),
    );
    listener.on('error', this.warn).listen(handle, BACKLOG);
    if (this.isClosed) listener.close();
    else if (this.listeners.push(listener) === LISTENERS) this.copier?.kill();
  }

  private readonly warn = (error: unknown): void => {
    this.logger.warn({ error: errorMessage(error) }, 'new connections may be accepted slowly');
  };
}
