import type { Listing } from '../listing.js';
import { path, type Method, type Transport } from '../transport.js';
import type { JsonObject, JsonText, Revised, WriteOptions } from '../types.js';

export interface SectionOptions {
  /** `default`, a zone or a node. Without it, the call is about the whole document. */
  section?: string;
}

export interface ConfigReadOptions extends SectionOptions {
  /** Shows every setting as it applies, not only those that were set. */
  withDefaults?: boolean;
}

export interface ConfigWriteOptions extends SectionOptions, WriteOptions {
  /** Removes backends even if they have a backlog. */
  force?: boolean;
}

export interface ConfigDifference {
  /** Such as `default.max_depth` or `default.backends.billing.enabled`. */
  path: string;
  change: 'added' | 'changed' | 'removed';
  before?: unknown;
  after?: unknown;
}

export interface Applied {
  dry_run: boolean;
  /** With secrets masked. */
  changes: ConfigDifference[];
}

function routeOf(category: string, section?: string): string {
  return path`/system_configs/${category}` + (section === undefined ? '' : path`/${section}`);
}

/** The operator's settings, by category. Documents come with the revision for a safe write. */
export class SystemConfigs {
  constructor(private readonly transport: Transport) {}

  categories(): Listing<string> {
    return this.transport.list('/system_configs');
  }

  async get(category: string, options: ConfigReadOptions = {}): Promise<Revised<JsonObject>> {
    const route = routeOf(category, options.section);
    const query = { with_defaults: options.withDefaults };
    return this.transport.revised('GET', route, { query });
  }

  replace(
    category: string,
    document: object | JsonText,
    options?: ConfigWriteOptions,
  ): Promise<Revised<JsonObject>> {
    return this.write('POST', category, document, options);
  }

  /** Objects merge and `null` removes a key. A list, such as `backends`, is replaced whole. */
  update(
    category: string,
    patch: object | JsonText,
    options?: ConfigWriteOptions,
  ): Promise<Revised<JsonObject>> {
    return this.write('PATCH', category, patch, options);
  }

  /** Goes back to the defaults, and answers with what was there. */
  delete(category: string, options?: ConfigWriteOptions): Promise<Revised<JsonObject>> {
    return this.write('DELETE', category, undefined, options);
  }

  /** Merges a document into `edr`: its backends by name, leaving the others as they are. */
  apply(
    document: object | JsonText,
    { dryRun, revision }: WriteOptions & { dryRun?: boolean } = {},
  ): Promise<Applied> {
    const call = { body: document, query: { dry_run: dryRun }, revision };
    return this.transport.data('POST', '/system_configs/edr/apply', call);
  }

  private async write(
    method: Method,
    category: string,
    body: object | JsonText | undefined,
    { section, force, revision: lastRead }: ConfigWriteOptions = {},
  ): Promise<Revised<JsonObject>> {
    const route = routeOf(category, section);
    const call = { body, query: { force }, revision: lastRead };
    return this.transport.revised(method, route, call);
  }
}
