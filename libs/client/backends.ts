import { Destination } from './destination.js';
import type { Listing, ListOptions } from './listing.js';
import { path, type Transport } from './transport.js';
import type { JsonObject, JsonText, Patch, Revised, WriteOptions } from './types.js';

export type FilterOperator =
  '=' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'prefix' | 'contains' | 'exists' | 'missing';

export type Filter =
  | boolean
  | { all: Filter[] }
  | { any: Filter[] }
  | { not: Filter }
  | { field: string | string[]; op?: FilterOperator; value?: unknown };

/** A rule that selects events. All of its conditions must hold. */
export interface Binding {
  account_id?: string | string[];
  include_descendants?: boolean;
  app_name?: string | string[];
  severity?: string | string[];
  exact_severity?: boolean;
  verbosity?: string | string[];
  exact_verbosity?: boolean;
  event_type?: string | string[];
  filter?: Filter;
}

export interface BackendInput {
  name: string;
  type: string;
  options?: JsonObject;
  bindings?: Binding[];
  /** Keys of the delivery policy, such as `ordered` or `retry_schedule_ms`. */
  delivery?: JsonObject;
  enabled?: boolean;
}

export interface Backend extends BackendInput {
  enabled: boolean;
  /** Set while the backend is auto-disabled. */
  disable_reason?: string;
}

export class Backends {
  constructor(
    private readonly transport: Transport,
    private readonly route = '/backends',
  ) {}

  /** A backend's status, attempts, dead letters and signing secret. */
  destination(name: string): Destination {
    return new Destination(this.transport, this.item(name));
  }

  list(options?: ListOptions): Listing<Backend> {
    return this.transport.list(this.route, options);
  }

  /** The answer shows the secrets, which later reads mask. */
  register(backend: BackendInput | JsonText): Promise<Backend> {
    return this.transport.data('PUT', this.route, { body: backend });
  }

  async get(name: string): Promise<Backend> {
    return this.transport.data('GET', this.item(name));
  }

  async getRevised(name: string): Promise<Revised<Backend>> {
    const { data, revision } = await this.transport.request<Backend>('GET', this.item(name));
    return { data, revision };
  }

  async replace(
    name: string,
    backend: BackendInput | JsonText,
    options?: WriteOptions,
  ): Promise<Backend> {
    return this.transport.data('POST', this.item(name), { ...options, body: backend });
  }

  async update(
    name: string,
    patch: Patch<BackendInput> | JsonText,
    options?: WriteOptions,
  ): Promise<Backend> {
    return this.transport.data('PATCH', this.item(name), { ...options, body: patch });
  }

  enable(name: string): Promise<Backend> {
    return this.update(name, { enabled: true });
  }

  /** It keeps its backlog and collects nothing new. */
  disable(name: string): Promise<Backend> {
    return this.update(name, { enabled: false });
  }

  /** Closes the backend's connections or file and opens them again. */
  async restart(name: string): Promise<Backend> {
    return this.transport.data('POST', `${this.item(name)}/restart`);
  }

  /** Discards its backlog too. */
  async delete(name: string, options?: WriteOptions): Promise<Backend> {
    return this.transport.data('DELETE', this.item(name), options);
  }

  private item(name: string): string {
    return this.route + path`/${name}`;
  }
}
