import { isDeepStrictEqual } from 'node:util';
import { InvalidData } from '#core';
import type { Policy } from '#delivery';
import type { Options } from '../destinations/stored-destinations.js';

/** See `tenant_limits` in `schemas/system-config/webhooks.json`. */
export interface TenantLimits {
  min_wait_ms: number;
  max_timeout_ms: number;
  max_concurrency: number;
  max_backlog: number;
  max_destinations: number;
  max_accounts: number;
  max_stored_bytes: number;
  max_document_bytes: number;
  max_config_bytes: number;
  max_index_entries: number;
  max_sockets: number;
  max_request_values: number;
}

/** Keys of a document, each with the limit that bounds it. */
type Bounds = Readonly<Record<string, keyof TenantLimits>>;

const MAX_PROBLEMS = 20;

const WAITS: Bounds = {
  retry_schedule_ms: 'min_wait_ms',
  backoff_ms: 'min_wait_ms',
  probe_interval_ms: 'min_wait_ms',
};
const CEILINGS: Bounds = {
  connect_timeout_ms: 'max_timeout_ms',
  request_timeout_ms: 'max_timeout_ms',
  concurrency: 'max_concurrency',
  max_backlog: 'max_backlog',
};

export const POLICY_BOUNDS: Bounds = { ...WAITS, ...CEILINGS };
/** A backend's own timeouts, which come before its policy's. */
export const OPTION_BOUNDS: Bounds = {
  timeout: 'max_timeout_ms',
  connect_timeout: 'max_timeout_ms',
};

/**
 * Refuses each value that lies beyond its limit. One that is `stored` already passes, so that a
 * limit which has tightened since blocks no other change.
 */
export function refuseBeyond(
  limits: TenantLimits | undefined,
  bounds: Bounds,
  sent: Options = {},
  stored: Options = {},
): void {
  if (!limits) return;
  const problems = Object.entries(bounds).flatMap(([key, limit]) => {
    const value = sent[key];
    if (isDeepStrictEqual(value, stored[key])) return [];
    const [rule, side] = limit === 'min_wait_ms' ? ['minimum', 'least'] : ['maximum', 'most'];
    const message = `must be at ${side} ${limits[limit]}, this account's tenant_limits.${limit}`;
    const values = [value].flat();
    return [...values.keys()]
      .filter((at) => bounded(values[at], limit, limits) !== values[at])
      .slice(0, MAX_PROBLEMS)
      .map((at) => [Array.isArray(value) ? `${key}.${at}` : key, { [rule]: { message } }] as const);
  });
  if (problems.length > 0)
    throw new InvalidData(Object.fromEntries(problems.slice(0, MAX_PROBLEMS)));
}

export function clamp<T extends Options>(limits: TenantLimits, bounds: Bounds, values: T): T {
  const changes = Object.entries(bounds)
    .filter(([key]) => key in values)
    .map(([key, limit]) => [key, bounded(values[key], limit, limits)] as const);
  return { ...values, ...Object.fromEntries(changes) };
}

/** `own` is what a tenant set. Short waits that come from `system` are the operator's choice. */
export function boundedPolicy(limits: TenantLimits, system: Policy, own: Partial<Policy>): Policy {
  return clamp(limits, CEILINGS, { ...system, ...clamp(limits, WAITS, own) });
}

/** So that all the destinations of an account share its retry schedule. */
const boundedLists = new WeakMap<unknown[], { bound: number; list: unknown[] }>();

function bounded(value: unknown, limit: keyof TenantLimits, limits: TenantLimits): unknown {
  if (Array.isArray(value)) {
    const known = boundedLists.get(value);
    if (known?.bound === limits[limit]) return known.list;
    const changed = value.map((each) => bounded(each, limit, limits));
    const list = changed.every((each, at) => each === value[at]) ? value : changed;
    boundedLists.set(value, { bound: limits[limit], list });
    return list;
  }
  if (typeof value !== 'number') return value;
  return limit === 'min_wait_ms' ? Math.max(value, limits[limit]) : Math.min(value, limits[limit]);
}
