import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';

export interface AuditEntry {
  id: string;
  time: string;
  account_id: string;
  actor: { kind: string; account_id?: string; id?: string; name?: string; client_ip?: string };
  request_id?: string;
  method?: string;
  route?: string;
  target?: Record<string, string>;
  status?: number;
  result?: Record<string, number>;
  changes: {
    type: string;
    id: string;
    name?: string;
    action: 'created' | 'edited' | 'deleted';
    differences: { path: string; change: string; before?: unknown; after?: unknown }[];
  }[];
  truncated?: true;
}

type FilterName = 'since' | 'until' | 'method' | 'route' | 'type' | 'target' | 'actor';
export type AuditOptions = ListOptions & Partial<Record<FilterName, string>>;

/** Who changed what, newest first. */
export class Audit {
  constructor(private readonly transport: Transport) {}

  /** Of the whole installation, for the master account. */
  list({ pageSize, startKey, ...query }: AuditOptions = {}): Listing<AuditEntry> {
    return this.transport.list('/audit', { pageSize, startKey }, query);
  }

  ofAccount(
    id: string,
    { pageSize, startKey, ...query }: AuditOptions & { include_descendants?: boolean } = {},
  ): Listing<AuditEntry> {
    return this.transport.list(path`/accounts/${id}/audit`, { pageSize, startKey }, query);
  }
}
