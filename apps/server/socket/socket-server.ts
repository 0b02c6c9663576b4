import type { Server } from 'node:http';
import { WebSocketServer } from 'ws';
import type { Clock, Logger } from '#core';
import type { Runtime } from '../runtime.js';
import type { Settings } from '../settings.js';
import { socketActions } from './actions.js';
import { clientAddress } from './client-address.js';
import { Connection, GOING_AWAY } from './connection.js';
import { SocketQuota } from './socket-quota.js';

const MAX_MESSAGE_BYTES = 64 * 1024;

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
  const parts = {
    actions,
    authenticator,
    replica,
    accounts,
    resources,
    quota,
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
  replica.onChange(() => connections.forEach((connection) => connection.recheck()));

  return () => {
    sockets.close();
    for (const connection of connections) connection.close(GOING_AWAY, 'the server is stopping');
  };
}
