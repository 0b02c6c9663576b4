import { parseObject } from '../answer.js';
import { EdrError } from '../error.js';
import type { Transport } from '../transport.js';
import type { JsonObject } from '../types.js';
import type { NodeUsage } from './usage.js';

const AT_ROOT = { atRoot: true };

export interface ServiceStatus {
  /** The living nodes. */
  nodes: { name: string; zone: string; roles: string[]; version: string; started_at: string }[];
  store: {
    kind: 'sqlite' | 'redis';
    format_version: number;
    size_bytes: number;
    data_bytes: number;
    /** Settings of the store that risk data. */
    warnings: string[];
  };
  events: {
    accepted: number;
    duplicates: number;
    unrouted: number;
    dropped: { levels: number; filters: Record<string, number>; filter_default: number };
  };
  totals: Record<
    'destinations' | 'matched' | 'delivered' | 'pending' | 'dead' | 'discarded',
    number
  >;
}

/** The server itself. `status`, `usage` and `metrics` need a key of the master account. */
export class Service {
  constructor(private readonly transport: Transport) {}

  status(): Promise<ServiceStatus> {
    return this.transport.data('GET', '/status');
  }

  /** Who uses the node that responds, and who is being slowed. */
  usage(): Promise<NodeUsage> {
    return this.transport.data('GET', '/usage');
  }

  /** Prometheus text. */
  async metrics(): Promise<string> {
    return new TextDecoder().decode(await this.transport.file('/metrics', 'text/plain', AT_ROOT));
  }

  /** False if no server answers. */
  isAlive(): Promise<boolean> {
    return this.answers('/healthz');
  }

  /** Whether it can accept events now. */
  isReady(): Promise<boolean> {
    return this.answers('/readyz');
  }

  async openApi(): Promise<JsonObject> {
    const bytes = await this.transport.file('/openapi.json', 'application/json', AT_ROOT);
    const description = parseObject(new TextDecoder().decode(bytes));
    if (!description) throw new EdrError(`${this.transport.url} did not answer with JSON`);
    return description;
  }

  private answers(route: string): Promise<boolean> {
    return this.transport.request('GET', route, AT_ROOT).then(
      () => true,
      () => false,
    );
  }
}
