import { Accounts } from './accounts.js';
import { Audit } from './audit.js';
import { Backends } from './backends.js';
import { Catalog } from './catalog.js';
import { Events } from './events.js';
import type { EdrSocket, SocketOptions } from './socket.js';
import { SystemConfigs } from './system-configs.js';
import { Tenant } from './tenant.js';
import { Transport, type ClientOptions } from './transport.js';

/** The REST API, by resource. It needs only `fetch`, and every failure is an `EdrError`. */
export class EdrClient {
  readonly url: string;
  readonly accounts: Accounts;
  readonly audit: Audit;
  readonly backends: Backends;
  readonly catalog: Catalog;
  readonly events: Events;
  readonly systemConfigs: SystemConfigs;
  readonly #transport: Transport;

  constructor(options: ClientOptions = {}) {
    const transport = new Transport(options);
    this.#transport = transport;
    this.url = transport.url;
    this.accounts = new Accounts(transport);
    this.audit = new Audit(transport);
    this.catalog = new Catalog(transport);
    this.backends = new Backends(transport, '/backends');
    this.events = new Events(transport);
    this.systemConfigs = new SystemConfigs(transport);
  }

  /** The webhooks, backends and delivery policy of an account. */
  account(id: string): Tenant {
    return new Tenant(this.#transport, id);
  }

  /** A connection of its own to the server's WebSocket, for any action of the protocol. */
  socket(options?: SocketOptions): Promise<EdrSocket> {
    return this.#transport.socket(options);
  }

  /** The bytes of a backup file, for the master account. It has no deadline but `signal`. */
  backup({ signal }: { signal?: AbortSignal } = {}): Promise<AsyncIterable<Uint8Array>> {
    return this.#transport.download('/backup', 'application/gzip', signal);
  }
}
