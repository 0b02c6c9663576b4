import { isDeepStrictEqual } from 'node:util';
import { Listeners, OPERATOR, errorMessage } from '#core';
import type { Cancel, FairScheduler, Steps } from '#core';
import type { Destination, Destinations } from '#delivery';
import type { Change, Replica, Versioned } from '#store';
import { backendBlueprint, isSameBlueprint, policyFor, webhookBlueprint } from './blueprints.js';
import type { Blueprint } from './blueprints.js';
import { NO_EXCESS, excessFields, excessOf, type TenantExcess } from './excess.js';
import type { WebhooksSettings } from '../system/categories.js';
import type { Outputs } from './outputs.js';
import { STORED_BACKENDS, STORED_WEBHOOKS } from './stored-destinations.js';
import type { ConfigUsage } from '../tenants/config-usage.js';
import { ACCOUNT_POLICIES, type AccountPolicy, type Tenancy } from '../tenants/tenancy.js';

/** How many destinations are compiled and announced in one step. */
const STEP = 20;

export interface RegistryParts {
  replica: Replica;
  outputs: Outputs;
  tenancy: Tenancy;
  usage: ConfigUsage;
  scheduler: FairScheduler;
}

interface Compiled {
  record: Versioned<unknown>;
  blueprint: Blueprint;
  destination: Destination;
  /** A policy or a limit that it depends on may have changed. */
  isStale: boolean;
  isAnnounced: boolean;
}

interface TenantState {
  keys: Set<string>;
  excess: TenantExcess;
}

/**
 * The stored destinations, compiled for the engine. A change to a destination itself is announced
 * at once. One to a policy or a limit, which may touch thousands, shows in `get` at once, and is
 * announced in steps.
 */
export class DestinationRegistry implements Destinations {
  private readonly compiled = new Map<string, Compiled>();
  private readonly tenants = new Map<string, TenantState>();
  private readonly listeners = new Listeners<[readonly string[]]>();
  /** What the commit that is being applied has touched. */
  private readonly edited = new Set<string>();
  private readonly touchedTenants = new Set<string>();
  /** The keys that wait to be announced, by the tenant whose time that takes. */
  private readonly backlogs = new Map<string, Set<string>>();
  private readonly announcing = new Set<string>();
  private system: WebhooksSettings;

  constructor(private readonly parts: RegistryParts) {
    const { replica, tenancy, usage } = parts;
    this.system = tenancy.system();
    for (const collection of [STORED_BACKENDS, STORED_WEBHOOKS]) {
      replica.watch<unknown>(collection, (changes) => {
        for (const { id } of changes) this.edited.add(id);
      });
    }
    replica.watch(ACCOUNT_POLICIES, (changes) =>
      changes.forEach((each) => this.followPolicy(each)),
    );
    usage.onChange((tenantId) => this.touchedTenants.add(tenantId));
    replica.onChange(() => this.refresh());
    this.refresh();
  }

  get(key: string): Destination | undefined {
    const compiled = this.compiled.get(key);
    return (compiled?.isStale ? this.compile(key) : compiled)?.destination;
  }

  /** A destination's policy may be the one from before a change that is still being announced. */
  *all(): Iterable<Destination> {
    for (const { destination } of this.compiled.values()) yield destination;
  }

  onChange(listener: (keys: readonly string[]) => void): Cancel {
    return this.listeners.add(listener);
  }

  private followPolicy({ id, before, after }: Change<AccountPolicy>): void {
    const tenantId = this.parts.tenancy.tenantOf(id) ?? OPERATOR;
    const keepsLimits = isDeepStrictEqual(before?.value.tenant_limits, after?.value.tenant_limits);
    if (!keepsLimits) this.touchedTenants.add(tenantId);
    for (const key of this.tenants.get(tenantId)?.keys ?? []) {
      const isOwn = this.compiled.get(key)?.destination.accountId === id;
      if (isOwn || !keepsLimits) this.outdate(key, tenantId);
    }
  }

  private outdate(key: string, tenantId: string): void {
    const compiled = this.compiled.get(key);
    if (!compiled) return;
    compiled.isStale = true;
    this.backlogs.set(tenantId, (this.backlogs.get(tenantId) ?? new Set<string>()).add(key));
  }

  private refresh(): void {
    const system = this.parts.tenancy.system();
    if (this.system !== system) {
      this.system = system;
      for (const key of this.compiled.keys()) this.outdate(key, OPERATOR);
      for (const tenantId of this.tenants.keys()) this.touchedTenants.add(tenantId);
    }
    const edited = [...this.edited];
    this.edited.clear();
    // First, so that a destination is never announced as indexed if it is too large for that.
    for (const key of edited) this.assignToTenant(key);
    for (const tenantId of this.touchedTenants) this.reviewExcess(tenantId);
    this.touchedTenants.clear();
    this.announce(edited.filter((key) => this.compile(key)?.isAnnounced !== true));
    for (const [tenantId, keys] of this.backlogs) void this.announceBacklog(tenantId, keys);
  }

  private assignToTenant(key: string): void {
    const record = this.recordOf(key);
    const tenantId = record
      ? (this.parts.tenancy.tenantOf(record.value.accountId) ?? OPERATOR)
      : this.compiled.get(key)?.destination.tenantId;
    if (tenantId === undefined) return;
    const tenant = this.tenants.get(tenantId) ?? { keys: new Set(), excess: NO_EXCESS };
    if (record) tenant.keys.add(key);
    else tenant.keys.delete(key);
    if (tenant.keys.size > 0) this.tenants.set(tenantId, tenant);
    else this.tenants.delete(tenantId);
    this.touchedTenants.add(tenantId);
  }

  private reviewExcess(tenantId: string): void {
    const { usage, tenancy } = this.parts;
    const tenant = this.tenants.get(tenantId);
    if (!tenant || tenantId === OPERATOR) return;
    const { keys, excess: before } = tenant;
    const entriesOf = (key: string): number => usage.ofDocument(this.recordOf(key)).entries;
    const after = excessOf(usage.ofTenant(tenantId), tenancy.limitsOf(tenantId), keys, entriesOf);
    tenant.excess = after;
    const isForAll = before.isOverConfigBytes !== after.isOverConfigBytes;
    for (const key of isForAll ? keys : [...before.unindexed, ...after.unindexed]) {
      const hasMoved = before.unindexed.has(key) !== after.unindexed.has(key);
      if (isForAll || hasMoved) this.outdate(key, tenantId);
    }
  }

  private async announceBacklog(tenantId: string, keys: Set<string>): Promise<void> {
    if (this.announcing.has(tenantId)) return;
    this.announcing.add(tenantId);
    try {
      await this.parts.scheduler.run(tenantId, this.announceInSteps(tenantId, keys));
    } catch (error) {
      const { logger } = this.parts.outputs.environment;
      logger.error({ error: errorMessage(error) }, 'could not apply a changed policy');
    }
  }

  /** Also takes the keys that are added while it runs. */
  private *announceInSteps(tenantId: string, keys: Set<string>): Steps {
    try {
      let step: string[] = [];
      for (const key of keys) {
        keys.delete(key);
        if (step.push(key) < STEP && keys.size > 0) continue;
        this.announce(step.filter((it) => this.get(it) && !this.compiled.get(it)?.isAnnounced));
        step = [];
        if (keys.size > 0) yield;
      }
      this.backlogs.delete(tenantId);
    } finally {
      this.announcing.delete(tenantId);
    }
  }

  private announce(keys: string[]): void {
    for (const key of keys) {
      const compiled = this.compiled.get(key);
      if (compiled) compiled.isAnnounced = true;
    }
    if (keys.length > 0) this.listeners.notify(keys);
  }

  /** Keeps each object that would be the same, so that the engine and the router can skip it. */
  private compile(key: string): Compiled | undefined {
    const record = this.recordOf(key);
    const before = this.compiled.get(key);
    const blueprint = this.blueprintOf(
      key,
      record === before?.record ? before?.blueprint : undefined,
    );
    if (!record || !blueprint) return void this.compiled.delete(key);
    if (before) {
      const { bindings, output } = before.blueprint;
      if (isDeepStrictEqual(bindings, blueprint.bindings)) blueprint.bindings = bindings;
      if (isDeepStrictEqual(output, blueprint.output)) blueprint.output = output;
      if (isSameBlueprint(before.blueprint, blueprint)) {
        return Object.assign(before, { record, isStale: false });
      }
    }
    const { retries, output: plan, ...fields } = blueprint;
    const output =
      plan === before?.blueprint.output
        ? before.destination.output
        : this.parts.outputs.configureStored(blueprint.name, plan);
    const destination = { key, ...fields, policy: policyFor(blueprint.policy, retries), output };
    const compiled = { record, blueprint, destination, isStale: false, isAnnounced: false };
    this.compiled.set(key, compiled);
    return compiled;
  }

  /** @param earlier one that was made from the same stored document */
  private blueprintOf(key: string, earlier?: Blueprint): Blueprint | undefined {
    const { replica, tenancy, usage } = this.parts;
    const backend = replica.get(STORED_BACKENDS, key);
    const webhook = replica.get(STORED_WEBHOOKS, key);
    const blueprint = backend
      ? backendBlueprint(backend.value, tenancy)
      : webhook && webhookBlueprint(webhook.value, tenancy, earlier);
    if (!blueprint) return undefined;
    const excess = this.tenants.get(blueprint.tenantId)?.excess ?? NO_EXCESS;
    const limits = tenancy.limitsOf(blueprint.accountId);
    return {
      ...blueprint,
      ...excessFields(key, usage.ofDocument(backend ?? webhook), limits, excess),
    };
  }

  private recordOf(key: string): Versioned<{ accountId: string }> | undefined {
    const { replica } = this.parts;
    return replica.get(STORED_BACKENDS, key) ?? replica.get(STORED_WEBHOOKS, key);
  }
}
