import type { Caller, Credential } from '../caller.js';

const MAX_ENTRIES = 10_000;

interface Entry {
  caller: Caller;
  tenantId: string;
  /** The `version` at which the caller was last looked up. */
  version: number;
}

/** The callers of secrets that were accepted. No tenant can make another lose its entries. */
export class CallerCache {
  private readonly entries = new Map<string, Entry>();
  private readonly secretsByTenant = new Map<string, Set<string>>();
  private version = 0;

  /** @param callerOf reads the replica only */
  constructor(private readonly callerOf: (credential: Credential) => Caller | undefined) {}

  /** Has each entry looked up again when it is next used. */
  outdate(): void {
    this.version++;
  }

  get(secret: string): Caller | undefined {
    const entry = this.entries.get(secret);
    if (!entry || entry.version === this.version) return entry?.caller;
    const caller = this.callerOf(entry.caller.credential);
    if (caller) Object.assign(entry, { caller, version: this.version });
    else this.delete(secret);
    return caller;
  }

  set(secret: string, caller: Caller, tenantId: string): void {
    this.delete(secret);
    if (this.entries.size >= MAX_ENTRIES) this.evict();
    this.entries.set(secret, { caller, tenantId, version: this.version });
    const secrets = this.secretsByTenant.get(tenantId) ?? new Set<string>();
    this.secretsByTenant.set(tenantId, secrets.add(secret));
  }

  /** Removes the oldest entry of the tenant that has the most. */
  private evict(): void {
    let most = new Set<string>();
    for (const secrets of this.secretsByTenant.values()) {
      if (secrets.size > most.size) most = secrets;
    }
    const [oldest = ''] = most;
    this.delete(oldest);
  }

  private delete(secret: string): void {
    const entry = this.entries.get(secret);
    if (!entry) return;
    this.entries.delete(secret);
    const secrets = this.secretsByTenant.get(entry.tenantId);
    if (secrets?.delete(secret) && secrets.size === 0) this.secretsByTenant.delete(entry.tenantId);
  }
}
