import type { Listing, ListOptions } from '../listing.js';
import type { Transport } from '../transport.js';

export interface SourceStatus {
  name: string;
  type: 'amqp' | 'kazoo';
  enabled: boolean;
  queue: string;
  state: 'consuming' | 'holding' | 'connecting' | 'idle' | 'disabled';
  error?: string;
  nodes: { node: string; state: string; error?: string }[];
  accepted: number;
  duplicates: number;
  rejected: number;
  skipped: number;
}

/** For the master account. Sources are edited as `sources` in `system_config/edr`. */
export class Sources {
  constructor(private readonly transport: Transport) {}

  list(options?: ListOptions): Listing<SourceStatus> {
    return this.transport.list('/sources', options);
  }
}
