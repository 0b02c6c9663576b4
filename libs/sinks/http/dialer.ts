import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { buildConnector } from 'undici';
import type { Clock } from '#core';
import { addressesOf, combinedError, connectSocket } from '../network/dial.js';
import { raceAddresses, whenReady } from '../network/dial.js';
import { secureContextOf, type TlsSettings } from '../tls.js';
import { hostOf, portOf } from '../url.js';
import type { Route } from './proxy.js';
import { openTunnel } from './tunnel.js';

export interface Target {
  url: URL;
  route: Route;
  /** If the server's certificate fails the check of one, the next is tried. */
  tls: readonly TlsSettings[];
}

/** Opens the sockets to one origin, directly or through the proxy. */
export class Dialer {
  /** For errors: how the origin is reached, after a space. Empty if directly. */
  readonly via: string;
  /** Each keeps its own TLS sessions. There are none for plain HTTP. */
  private readonly handshakes: buildConnector.connector[];

  constructor(
    private readonly target: Target,
    private readonly clock: Clock,
  ) {
    const { url, route, tls } = target;
    this.via = route.proxy ? ` through the proxy ${route.proxy.name}` : '';
    this.handshakes = (url.protocol === 'https:' ? tls : []).map((settings) =>
      buildConnector({
        // Its own timer is coarse, and may ring a second late. `Connection` keeps the time.
        timeout: 0,
        rejectUnauthorized: settings.rejectUnauthorized,
        secureContext: secureContextOf(settings),
      }),
    );
  }

  async open(options: buildConnector.Options, signal: AbortSignal): Promise<Socket> {
    if (this.handshakes.length === 0) return this.connect(signal);
    const errors: unknown[] = [];
    for (const handshake of this.handshakes) {
      const httpSocket = await this.connect(signal);
      // undici has no way to stop a handshake, but its connector returns the socket.
      const socket: unknown = handshake({ ...options, httpSocket }, () => undefined);
      if (!(socket instanceof TLSSocket)) throw new TypeError('undici returned no TLS socket');
      try {
        return await whenReady(socket, 'secureConnect', signal);
      } catch (error) {
        errors.push(error);
        if (!socket.authorizationError) break;
      }
    }
    throw combinedError(errors);
  }

  private async connect(signal: AbortSignal): Promise<Socket> {
    const { clock } = this;
    const { url, route } = this.target;
    const { lookup, proxy } = route;
    const [host, port] = [hostOf(url), portOf(url)];
    if (!proxy) return connectSocket({ host, port, lookup }, clock, signal);
    // The proxy gets a checked address, because it might resolve the name to another.
    const hosts = lookup ? await addressesOf(host, lookup) : [host];
    return raceAddresses(hosts, clock, signal, (each, lost) =>
      openTunnel(proxy, { host: each, port }, clock, lost),
    );
  }
}
