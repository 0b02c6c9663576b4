import { Destination } from './destination.js';
import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonText, Patch, Revised, WriteOptions } from '../types.js';

/** What backends and webhooks have in common. `key` is a backend's name or a webhook's id. */
export abstract class DestinationCollection<Input extends object, Saved> {
  constructor(
    protected readonly transport: Transport,
    protected readonly route: string,
  ) {}

  /** Its status, attempts, dead letters, replays and signing secret. */
  destination(key: string): Destination {
    return new Destination(this.transport, this.item(key));
  }

  list(options?: ListOptions): Listing<Saved> {
    return this.transport.list(this.route, options);
  }

  async get(key: string): Promise<Saved> {
    return this.transport.data('GET', this.item(key));
  }

  async getRevised(key: string): Promise<Revised<Saved>> {
    return this.transport.revised('GET', this.item(key));
  }

  async replace(key: string, document: Input | JsonText, options?: WriteOptions): Promise<Saved> {
    return this.transport.data('POST', this.item(key), { ...options, body: document });
  }

  async update(
    key: string,
    patch: Patch<Input> | JsonText,
    options?: WriteOptions,
  ): Promise<Saved> {
    return this.transport.data('PATCH', this.item(key), { ...options, body: patch });
  }

  async enable(key: string): Promise<Saved> {
    return this.transport.data('PATCH', this.item(key), { body: { enabled: true } });
  }

  /** It keeps its backlog and collects nothing new. */
  async disable(key: string): Promise<Saved> {
    return this.transport.data('PATCH', this.item(key), { body: { enabled: false } });
  }

  /** Discards its backlog too. */
  async delete(key: string, options?: WriteOptions): Promise<Saved> {
    return this.transport.data('DELETE', this.item(key), options);
  }

  protected item(key: string): string {
    return this.route + path`/${key}`;
  }
}
