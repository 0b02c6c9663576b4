import type { NodeResources } from '#core';
import type { AccountTree, Announce, DestinationControl, StoredBytesLimit } from '#delivery';
import type { SinkEnvironment, SinkType } from '#sinks';
import type { Replica, Transaction } from '#store';
import { AccountPolicies } from './tenants/account-policies.js';
import { BackendRules } from './backends/backend-rules.js';
import { Backends } from './backends/backends.js';
import { DestinationEditor } from './destinations/destination-editor.js';
import { DestinationIndex } from './destinations/destination-index.js';
import { NodeSettings } from './system/node-settings.js';
import { Outputs } from './destinations/outputs.js';
import { DestinationRegistry } from './destinations/registry.js';
import type { NodeIdentity } from './system/sections.js';
import { STORED_BACKENDS, STORED_WEBHOOKS } from './destinations/stored-destinations.js';
import { SystemConfig } from './system/system-config.js';
import { ConfigUsage } from './tenants/config-usage.js';
import { ACCOUNT_POLICIES, Tenancy } from './tenants/tenancy.js';
import type { TenantLimits } from './tenants/tenant-limits.js';
import { WebhookRules } from './webhooks/webhook-rules.js';
import { Webhooks } from './webhooks/webhooks.js';

/** More are too many to delete, announce and record in one step. */
const DELETIONS_AT_ONCE = 200;

/** The account tree, and the moments of its commits in which the configuration takes part. */
export interface AccountHooks extends AccountTree {
  onDelete(remove: (transaction: Transaction, accountId: string) => void): unknown;
  beforeDelete(removeSome: (transaction: Transaction, accountId: string) => void): unknown;
  onTenantGrowth(check: (tenantId: string, accountCount: number) => void): unknown;
}

export interface ConfigurationParts extends NodeIdentity {
  replica: Replica;
  accounts: AccountHooks;
  resources: NodeResources;
  sinkTypes: ReadonlyMap<string, SinkType>;
  environment: SinkEnvironment;
}

export interface EditorParts {
  control: DestinationControl;
  announce: Announce;
}

export interface Editors {
  systemConfig: SystemConfig;
  backends: Backends;
  webhooks: Webhooks;
  policies: AccountPolicies;
}

export interface Configuration {
  settings: NodeSettings;
  destinations: DestinationRegistry;
  /** What the tenant that this account belongs to may keep in the store. The master has no limit. */
  storedBytesLimit: (accountId: string) => StoredBytesLimit | undefined;
  /** The `tenant_limits` that apply to an account. The master account has none. */
  limitsOf: (accountId: string) => TenantLimits | undefined;
  /** A second step, because the engine and the intake that it needs are built on the above. */
  editors(parts: EditorParts): Editors;
}

export function openConfiguration(parts: ConfigurationParts): Configuration {
  const { replica, accounts, node, zone, sinkTypes, environment } = parts;
  const identity = { node, zone };
  const settings = new NodeSettings(replica, identity);
  const outputs = new Outputs(sinkTypes, environment);
  const tenancy = new Tenancy(replica, accounts, settings.webhooks);
  const backendIndex = new DestinationIndex(replica, STORED_BACKENDS, tenancy);
  const webhookIndex = new DestinationIndex(replica, STORED_WEBHOOKS, tenancy);
  const indexes = [backendIndex, webhookIndex];
  const usage = new ConfigUsage(replica, accounts, tenancy);
  const { scheduler } = parts.resources;

  accounts.onTenantGrowth((tenantId, count) => tenancy.checkRoomForAccount(tenantId, count));
  accounts.beforeDelete((transaction, owner) => {
    const index = indexes.find((each) => each.list(owner).length > DELETIONS_AT_ONCE);
    if (!index) return;
    for (const { id } of index.list(owner).slice(0, DELETIONS_AT_ONCE)) {
      transaction.remove(index.collection, id);
    }
  });
  accounts.onDelete((transaction, owner) => {
    if (replica.get(ACCOUNT_POLICIES, owner)) transaction.remove(ACCOUNT_POLICIES, owner);
    for (const index of indexes) {
      for (const { id } of index.list(owner)) transaction.remove(index.collection, id);
    }
  });

  return {
    settings,
    destinations: new DestinationRegistry({ replica, outputs, tenancy, usage, scheduler }),
    storedBytesLimit: (accountId) => tenancy.storedBytesLimit(accountId),
    limitsOf: (accountId) => tenancy.limitsOf(accountId),
    editors({ control, announce }) {
      const context = { replica, tenancy, usage, control, announce };
      const backendRules = new BackendRules(outputs, tenancy, control);
      const webhookRules = new WebhookRules(outputs, tenancy, control);
      const backendEditor = new DestinationEditor(backendIndex, backendRules, context);
      const webhookEditor = new DestinationEditor(webhookIndex, webhookRules, context);
      return {
        systemConfig: new SystemConfig(replica, identity, backendEditor),
        backends: new Backends(backendEditor, environment.clock),
        webhooks: new Webhooks(webhookEditor, environment.clock),
        policies: new AccountPolicies(replica, tenancy, usage),
      };
    },
  };
}
