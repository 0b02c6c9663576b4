import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { cleanUpLater } from './scratch.js';

/** Stands between a client and the loopback server at `target`. With `tls`, it also ends TLS. */
export async function startTcpProxy(target: string, tls?: TlsOptions) {
  const url = new URL(target);
  const targetPort = Number(url.port);
  const clients = new Set<Socket>();

  function join(client: Socket) {
    if (proxy.mode === 'refuse') return void client.destroy();
    const server = connect(proxy.targetPort, '127.0.0.1');
    clients.add(client);
    client.on('close', () => clients.delete(client));
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      from.setNoDelay().on('error', () => {});
      from.on('close', () => to.end());
      from.on('data', (chunk) => {
        const lost = proxy.mode === 'swallow' || (proxy.mode === 'deaf' && from === server);
        if (lost) proxy.swallowedBytes += chunk.length;
        else to.write(chunk);
        if (proxy.bytesPerMs === Infinity) return;
        from.pause();
        setTimeout(() => from.resume(), chunk.length / proxy.bytesPerMs);
      });
    }
  }

  const listener = tls ? createTlsServer(tls, join) : createServer(join);
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  url.port = String((listener.address() as AddressInfo).port);

  const proxy = {
    /** `target` with the proxy's port. */
    url: url.href,
    /** Where new connections lead. */
    targetPort,
    /**
     * `refuse` hangs up on new connections; `swallow` passes nothing on, like a dead network;
     * `deaf` loses only the server's answers.
     */
    mode: 'pass' as 'pass' | 'refuse' | 'swallow' | 'deaf',
    swallowedBytes: 0,
    /** Of each connection, in each direction. */
    bytesPerMs: Infinity,
    connectionCount: () => clients.size,
    /** Drops every open connection. */
    cut() {
      for (const client of clients) client.destroy();
    },
  };
  cleanUpLater(() => {
    listener.close();
    proxy.cut();
  });
  return proxy;
}
