import { DestinationCollection } from './collection.js';
import type { JsonObject, JsonText } from '../types.js';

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

export class Backends extends DestinationCollection<BackendInput, Backend> {
  /** The answer shows the secrets, which later reads mask. */
  register(backend: BackendInput | JsonText): Promise<Backend> {
    return this.transport.data('PUT', this.route, { body: backend });
  }

  /** Closes the backend's connections or file and opens them again. */
  async restart(name: string): Promise<Backend> {
    return this.transport.data('POST', `${this.item(name)}/restart`);
  }
}
