import type { Server } from 'node:http';
import { WebSocketServer } from 'ws';
import { OPERATOR, type Cancel, type Clock, type Logger, type Steps } from '#core';
import type { Runtime } from '../runtime.js';
import type { Settings } from '../settings.js';
import { socketActions } from './actions.js';
import { clientAddress } from './client-address.js';
import { Connection, GOING_AWAY } from './connection.js';
import { SocketQuota } from './socket-quota.js';

const MAX_MESSAGE_BYTES = 64 * 1024;
const SWEEP_DELAY_MS = 100;

/** Serves the WebSocket, if this node serves the API. The answer closes every socket for good. */
export function serveSockets(
  server: Server,
  runtime: Runtime,
  { roles, trustProxy, requestTimeoutMs: patienceMs }: Settings,
  logger: Logger,
  clock: Clock,
): () => void {
  if (!roles.includes('api')) return () => undefined;
  const { authenticator, replica, accounts, resources, configuration } = runtime;
  const quota = new SocketQuota(resources, (id) => configuration.limitsOf(id)?.max_sockets);
  const actions = new Map(Object.entries(socketActions(runtime)));
  let changes = 0;
  const changeCount = (): number => changes;
  const parts = {
    actions,
    authenticator,
    replica,
    accounts,
    resources,
    quota,
    changeCount,
    patienceMs,
    clock,
    logger,
  };
  const connections = new Set<Connection>();
  const sockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_MESSAGE_BYTES,
    // Pongs would pile up for a client that does not read them.
    autoPong: false,
  });

  server.on('upgrade', (request, stream, head) =>
    sockets.handleUpgrade(request, stream, head, (socket) => {
      const connection = new Connection(socket, stream, clientAddress(request, trustProxy), parts);
      connections.add(connection);
      connection.onClose(() => connections.delete(connection));
    }),
  );
  // A socket checks its credential before each use, so closing the quiet ones can wait a moment.
  let cancelSweep: Cancel | undefined;
  replica.onChange(() => {
    changes++;
    if (connections.size === 0) return;
    cancelSweep ??= clock.after(SWEEP_DELAY_MS, () => {
      cancelSweep = undefined;
      void resources.scheduler.run(OPERATOR, recheckAll(connections));
    });
  });

  return () => {
    cancelSweep?.();
    sockets.close();
    for (const connection of connections) connection.close(GOING_AWAY, 'the server is stopping');
  };
}

function* recheckAll(connections: Iterable<Connection>): Steps {
  for (const connection of connections) {
    connection.recheck();
    yield;
  }
}
