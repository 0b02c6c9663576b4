import { IncomingMessage } from 'node:http';

const SOCKET_PATH = /^\/(v[12]\/socket\/?)?(\?|$)/;

/**
 * Node gives every request that offers an upgrade to the `upgrade` listener. Clients offer h2c on
 * ordinary calls, so only a WebSocket at one of its paths counts here.
 */
export class ApiRequest extends IncomingMessage {
  // Declared only, because Node's constructor sets it before a field would exist.
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.offersUpgrade) return false;
    if (this.method === 'CONNECT') return true;
    return this.headers.upgrade?.toLowerCase() === 'websocket' && SOCKET_PATH.test(this.url ?? '');
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}
