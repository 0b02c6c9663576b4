import { isDeepStrictEqual } from 'node:util';
import { Listeners, type Cancel } from '#core';
import type { Destination, Destinations } from '#delivery';
import type { Change, Replica } from '#store';
import { backendBlueprint, webhookBlueprint, type Blueprint } from './blueprints.js';
import type { WebhooksSettings } from '../system/categories.js';
import type { Outputs } from './outputs.js';
import { STORED_BACKENDS, STORED_WEBHOOKS } from './stored-destinations.js';
import { ACCOUNT_POLICIES, type AccountPolicy, type Tenancy } from '../tenants/tenancy.js';

interface Compiled {
  blueprint: Blueprint;
  destination: Destination;
}

/** The stored destinations, compiled for the engine. Only what a commit changed is made anew. */
export class DestinationRegistry implements Destinations {
  private readonly compiled = new Map<string, Compiled>();
  private readonly listeners = new Listeners<[readonly string[]]>();
  private readonly stale = new Set<string>();
  private system: WebhooksSettings;

  /** @param keysOf an account's destinations, of both kinds */
  constructor(
    private readonly replica: Replica,
    private readonly outputs: Outputs,
    private readonly tenancy: Tenancy,
    private readonly keysOf: (accountId: string) => string[],
  ) {
    this.system = tenancy.system();
    for (const collection of [STORED_BACKENDS, STORED_WEBHOOKS]) {
      replica.watch<unknown>(collection, (changes) => this.outdate(changes.map(({ id }) => id)));
    }
    replica.watch(ACCOUNT_POLICIES, (changes) =>
      changes.forEach((each) => this.followPolicy(each)),
    );
    replica.onChange(() => this.refresh());
    this.refresh();
  }

  get(key: string): Destination | undefined {
    return this.compiled.get(key)?.destination;
  }

  *all(): Iterable<Destination> {
    for (const { destination } of this.compiled.values()) yield destination;
  }

  onChange(listener: (keys: readonly string[]) => void): Cancel {
    return this.listeners.add(listener);
  }

  private outdate(keys: Iterable<string>): void {
    for (const key of keys) this.stale.add(key);
  }

  private followPolicy({ id, before, after }: Change<AccountPolicy>): void {
    this.outdate(this.keysOf(id));
    if (isDeepStrictEqual(before?.value.tenant_limits, after?.value.tenant_limits)) return;
    for (const { key, accountId } of this.all()) {
      if (this.tenancy.isWithin(id, accountId)) this.stale.add(key);
    }
  }

  private refresh(): void {
    if (this.system !== this.tenancy.system()) {
      this.system = this.tenancy.system();
      this.outdate(this.compiled.keys());
    }
    const changed = [...this.stale].filter((key) => this.recompile(key));
    this.stale.clear();
    if (changed.length > 0) this.listeners.notify(changed);
  }

  /** Answers whether the engine would see a difference. */
  private recompile(key: string): boolean {
    const blueprint = this.blueprintOf(key);
    if (!blueprint) return this.compiled.delete(key);
    const before = this.compiled.get(key);
    if (isDeepStrictEqual(before?.blueprint, blueprint)) return false;
    const output =
      before && isDeepStrictEqual(before.blueprint.output, blueprint.output)
        ? before.destination.output
        : this.outputs.configureStored(blueprint.name, blueprint.output);
    this.compiled.set(key, { blueprint, destination: { key, ...blueprint, output } });
    return true;
  }

  private blueprintOf(key: string): Blueprint | undefined {
    const backend = this.replica.get(STORED_BACKENDS, key);
    if (backend) return backendBlueprint(backend.value, this.tenancy);
    const webhook = this.replica.get(STORED_WEBHOOKS, key);
    return webhook && webhookBlueprint(webhook.value, this.tenancy);
  }
}
