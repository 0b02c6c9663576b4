import { OPERATOR } from '#core';
import type { Destination } from '#delivery';
import type { Usage } from '#sinks';
import type { OutputPlan } from './outputs.js';
import type { BackendDocument, StoredDestination, WebhookDocument } from './stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';
import { OPTION_BOUNDS, clamp } from '../tenants/tenant-limits.js';
import { bindingsOf } from '../webhooks/webhook-selection.js';

/** A destination as plain data, which can be compared with the one that it replaces. */
export interface Blueprint extends Omit<Destination, 'key' | 'output'> {
  output: OutputPlan & { restarts: number };
}

export function backendBlueprint(
  { accountId, name, restarts, retiring, document }: StoredDestination<BackendDocument>,
  tenancy: Tenancy,
): Blueprint {
  const { type, enabled, bindings, delivery } = document;
  const limits = tenancy.limitsOf(accountId);
  const options = limits ? clamp(limits, OPTION_BOUNDS, document.options) : document.options;
  const policy = tenancy.policyOf(accountId, delivery);
  const output = {
    type,
    options,
    usage: { ...standingOf(accountId, tenancy), retiring },
    restarts,
  };
  const tenantId = tenancy.tenantOf(accountId) ?? OPERATOR;
  return { kind: 'backend', name, accountId, tenantId, enabled, bindings, policy, output };
}

export function webhookBlueprint(
  { accountId, name, restarts, retiring, document }: StoredDestination<WebhookDocument>,
  tenancy: Tenancy,
): Blueprint {
  const { enabled, delivery, retries, options, hook } = document;
  const policy = tenancy.policyOf(accountId, delivery);
  const usage = { ...standingOf(accountId, tenancy), retiring, hookId: name, accountId };
  return {
    kind: 'webhook',
    name,
    accountId,
    tenantId: tenancy.tenantOf(accountId) ?? OPERATOR,
    enabled,
    bindings: bindingsOf(document, accountId),
    policy: { ...policy, retry_schedule_ms: policy.retry_schedule_ms.slice(0, retries) },
    output: { options: { ...options, hook }, usage, restarts },
  };
}

function standingOf(accountId: string, tenancy: Tenancy): Usage {
  return { tenant: accountId !== tenancy.masterId, tenantId: tenancy.tenantOf(accountId) };
}
