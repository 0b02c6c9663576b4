import type { Binding } from './backends.js';
import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonObject } from '../types.js';

export interface TraceInput {
  /** Default: every event at verbosity `debug` or above. */
  bindings?: Binding[];
  to?: 'file' | 'console';
  path?: string;
  formatter?: { type?: string; options?: JsonObject };
  ttl_ms?: number;
  max_events?: number;
}

export interface Trace extends Omit<TraceInput, 'ttl_ms'> {
  id: string;
  /** The node that writes it. `path` is a file there. */
  node?: string;
  held_by: 'api' | 'socket' | 'config';
  created_at?: string;
  expires_at?: string;
  counts: { written: number; dropped: number; failed: number };
  last_error?: string;
}

/** Temporary taps on events, for the master account. */
export class Traces {
  constructor(private readonly transport: Transport) {}

  async create(trace: TraceInput = {}): Promise<Trace> {
    return this.transport.data('PUT', '/traces', { body: trace });
  }

  list(options?: ListOptions): Listing<Trace> {
    return this.transport.list('/traces', options);
  }

  async get(id: string): Promise<Trace> {
    return this.transport.data('GET', path`/traces/${id}`);
  }

  async delete(id: string): Promise<Trace> {
    return this.transport.data('DELETE', path`/traces/${id}`);
  }

  /** Stops all but the permanent ones. */
  async deleteAll(): Promise<Trace[]> {
    return this.transport.data('DELETE', '/traces');
  }
}
