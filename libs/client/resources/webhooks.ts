import type { Filter } from './backends.js';
import { DestinationCollection } from './collection.js';
import type { Attempt, AttemptQuery } from './destination.js';
import type { Listing } from '../listing.js';
import type { Transport } from '../transport.js';
import type { JsonObject, JsonText } from '../types.js';

export interface WebhookInput {
  name: string;
  uri: string;
  /** An event type, a prefix such as `invoice.*`, a list of those, or `all`. */
  hook: string | string[];
  http_verb?: 'get' | 'post' | 'put';
  /** The server's default is `form-data`. */
  format?: 'form-data' | 'json';
  /** How many waits of the retry schedule to use. Default: all. */
  retries?: number;
  include_subaccounts?: boolean;
  include_internal_legs?: boolean;
  /** Keys added to each body. */
  custom_data?: JsonObject;
  /** Skips an event whose body has one of these keys with another value. */
  modifiers?: JsonObject;
  enabled?: boolean;
  filter?: Filter;
  headers?: Record<string, string>;
  formatter?: JsonObject;
  delivery?: JsonObject;
  tls?: JsonObject;
  oauth2?: JsonObject;
  batch?: JsonObject;
  signature?: 'hmac' | 'ed25519';
  secret?: string;
}

export interface Webhook extends WebhookInput {
  id: string;
  enabled: boolean;
  /** Set while the webhook is auto-disabled. */
  disable_reason?: string;
}

/** The webhooks of one account. */
export class Webhooks extends DestinationCollection<WebhookInput, Webhook> {
  constructor(
    transport: Transport,
    private readonly accountRoute: string,
  ) {
    super(transport, `${accountRoute}/webhooks`);
  }

  /** The answer shows the secrets, which later reads mask. */
  create(webhook: WebhookInput | JsonText): Promise<Webhook> {
    return this.transport.data('PUT', this.route, { body: webhook });
  }

  /** Of all its webhooks, newest first. */
  attempts({ result, ...options }: AttemptQuery = {}): Listing<Attempt> {
    return this.transport.list(`${this.route}/attempts`, options, { result });
  }

  /** Enables the auto-disabled webhooks, and never one that a person disabled. */
  reEnable({ descendants }: { descendants?: boolean } = {}): Promise<{ re_enabled: number }> {
    const route = descendants ? `${this.accountRoute}/descendants/webhooks` : this.route;
    return this.transport.data('PATCH', route, { body: { 're-enable': true } });
  }
}
