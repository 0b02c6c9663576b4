import { memberText } from '../json-text.js';
import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonObject, JsonText, Patch, Revised, WriteOptions } from '../types.js';

export interface EventTypeSummary {
  id: string;
  name: string;
  description: string;
  modifiers: Record<string, JsonObject>;
}

export interface EventType extends EventTypeSummary {
  sample?: JsonObject | JsonObject[];
  /** A JSON Schema that published bodies of this type must satisfy. */
  schema?: JsonObject;
}

/** The event types. Anyone who may read can list them, and the master account edits them. */
export class Catalog {
  constructor(private readonly transport: Transport) {}

  list(options?: ListOptions): Listing<EventTypeSummary> {
    return this.transport.list('/webhooks', options);
  }

  async get(id: string): Promise<EventType> {
    return this.transport.data('GET', path`/webhooks/${id}`);
  }

  /** `text` is the type as JSON, in which its sample has every digit. */
  async getRevised(id: string): Promise<Revised<EventType> & { text: JsonText }> {
    const answer = await this.transport.request<EventType>('GET', path`/webhooks/${id}`);
    return { data: answer.data, revision: answer.revision, text: memberText(answer.text, 'data') };
  }

  /** Each is `webhooks_` and the id of a type that has samples. */
  sampleIds(options?: ListOptions): Listing<string> {
    return this.transport.list('/webhooks/samples', options);
  }

  async samples(id: string): Promise<JsonObject[]> {
    return this.transport.data('GET', path`/webhooks/samples/${`webhooks_${id}`}`);
  }

  async create(type: (Partial<EventType> & { id: string }) | JsonText): Promise<EventType> {
    return this.transport.data('PUT', '/webhooks', { body: type });
  }

  async replace(
    id: string,
    type: Partial<EventType> | JsonText,
    options?: WriteOptions,
  ): Promise<EventType> {
    return this.transport.data('POST', path`/webhooks/${id}`, { ...options, body: type });
  }

  async update(id: string, patch: Patch<EventType>, options?: WriteOptions): Promise<EventType> {
    return this.transport.data('PATCH', path`/webhooks/${id}`, { ...options, body: patch });
  }

  async delete(id: string, options?: WriteOptions): Promise<EventType> {
    return this.transport.data('DELETE', path`/webhooks/${id}`, options);
  }
}
