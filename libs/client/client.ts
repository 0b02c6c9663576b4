import { Accounts } from './resources/accounts.js';
import { Audit } from './resources/audit.js';
import { Auth, openSession } from './resources/auth.js';
import { Backends, type Binding } from './resources/backends.js';
import { Catalog } from './resources/catalog.js';
import { Events, type EventInput, type Receipt } from './resources/events.js';
import { Publisher, type PublishOptions } from './publisher.js';
import { SystemSecondFactor } from './resources/second-factor.js';
import { Service } from './resources/service.js';
import { socketFeed } from './live/socket-feed.js';
import type { EdrSocket, SocketOptions } from './live/socket.js';
import { Subscription, type SubscribeOptions } from './live/subscription.js';
import { Sources } from './resources/sources.js';
import { SystemConfigs } from './resources/system-configs.js';
import { Tasks } from './resources/tasks.js';
import { Tenant } from './resources/tenant.js';
import { Traces } from './resources/traces.js';
import { Transport, type ClientOptions } from './transport.js';
import type { UserLogin, UserSession } from './resources/users.js';

/** The REST API, by resource. It needs only `fetch`, and every failure is an `EdrError`. */
export class EdrClient {
  readonly url: string;
  readonly accounts: Accounts;
  readonly audit: Audit;
  readonly auth: Auth;
  readonly backends: Backends;
  readonly catalog: Catalog;
  readonly events: Events;
  readonly secondFactor: SystemSecondFactor;
  readonly service: Service;
  readonly sources: Sources;
  readonly systemConfigs: SystemConfigs;
  readonly tasks: Tasks;
  readonly traces: Traces;
  readonly #transport: Transport;
  readonly #publisher: Publisher;
  readonly #subscriptions = new Set<Subscription>();

  constructor(options: ClientOptions & { publish?: PublishOptions } = {}) {
    const transport = new Transport(options);
    this.#transport = transport;
    this.#publisher = new Publisher(transport, options.publish);
    this.url = transport.url;
    this.accounts = new Accounts(transport);
    this.audit = new Audit(transport);
    this.auth = new Auth(transport);
    this.catalog = new Catalog(transport);
    this.backends = new Backends(transport, '/backends');
    this.events = new Events(transport);
    this.secondFactor = new SystemSecondFactor(transport);
    this.service = new Service(transport);
    this.sources = new Sources(transport);
    this.systemConfigs = new SystemConfigs(transport);
    this.tasks = new Tasks(transport);
    this.traces = new Traces(transport);
  }

  /** Resolves once the event is stored. Events are batched, kept in order and safely retried. */
  publish(event: EventInput): Promise<Receipt> {
    return this.#publisher.publish(event);
  }

  /** Resolves once each event published so far is stored or has failed its own promise. */
  flush(): Promise<void> {
    return this.#publisher.flush();
  }

  /** The events that any of the bindings takes, as they are published. */
  subscribe(binding: Binding | Binding[] = {}, options?: SubscribeOptions): Subscription {
    const subscription = new Subscription(socketFeed(this.#transport, binding), options);
    this.#subscriptions.add(subscription);
    void subscription.closed.then(() => this.#subscriptions.delete(subscription));
    return subscription;
  }

  /** Refuses further `publish` calls, flushes, and ends the subscriptions. */
  async close(): Promise<void> {
    await this.#publisher.close();
    await Promise.all([...this.#subscriptions].map((subscription) => subscription.close()));
  }

  /** Exchanges a password for a token, which a new client takes in place of a key. */
  logIn(login: UserLogin): Promise<UserSession> {
    return openSession(this.#transport, '/user_auth', login);
  }

  /** The webhooks, backends, users and policies of an account. */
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
