import { isDeepStrictEqual } from 'node:util';
import { OPERATOR } from '#core';
import type { Destination, Policy } from '#delivery';
import type { Usage } from '#sinks';
import type { OutputPlan } from './outputs.js';
import type { BackendDocument, StoredDestination, WebhookDocument } from './stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';
import { OPTION_BOUNDS, clamp } from '../tenants/tenant-limits.js';
import { bindingsOf } from '../webhooks/webhook-selection.js';

/** A longer retry schedule is never copied for a destination. */
const SHORT_SCHEDULE = 32;

/** A destination as plain data, which can be compared with the one that it replaces. */
export interface Blueprint extends Omit<Destination, 'key' | 'output' | 'bindings'> {
  bindings: Destination['bindings'];
  /** How much of the policy's retry schedule it uses. */
  retries?: number;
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
  earlier?: Pick<Blueprint, 'bindings' | 'output'>,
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
    bindings: earlier?.bindings ?? bindingsOf(document, accountId),
    policy,
    retries,
    output: earlier?.output ?? { options: { ...options, hook }, usage, restarts },
  };
}

/** A long schedule counts as changed if it is another list, or old copies of it would pile up. */
export function isSameBlueprint(one: Blueprint, other: Blueprint): boolean {
  const schedule = one.policy.retry_schedule_ms;
  const isComparable =
    schedule.length <= SHORT_SCHEDULE || schedule === other.policy.retry_schedule_ms;
  return (
    isComparable &&
    one.bindings === other.bindings &&
    one.output === other.output &&
    isDeepStrictEqual(one, other)
  );
}

export function policyFor(policy: Policy, retries = Infinity): Policy {
  const schedule = policy.retry_schedule_ms;
  if (retries >= schedule.length) return policy;
  if (retries <= SHORT_SCHEDULE)
    return { ...policy, retry_schedule_ms: schedule.slice(0, retries) };
  return {
    ...policy,
    get retry_schedule_ms() {
      return schedule.slice(0, retries);
    },
  };
}

function standingOf(accountId: string, tenancy: Tenancy): Usage {
  return { tenant: accountId !== tenancy.masterId, tenantId: tenancy.tenantOf(accountId) };
}
