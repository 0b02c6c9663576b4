/** What is over a limit: stored before the limit existed, or before the operator lowered it. */
import type { Destination } from '#delivery';
import type { Amounts } from '../tenants/config-usage.js';
import type { TenantLimits } from '../tenants/tenant-limits.js';

export interface TenantExcess {
  isOverConfigBytes: boolean;
  /** The keys of its largest destinations, without which it is within `max_index_entries`. */
  unindexed: ReadonlySet<string>;
}

export const NO_EXCESS: TenantExcess = { isOverConfigBytes: false, unindexed: new Set() };

export function excessOf(
  total: Amounts,
  limits: TenantLimits | undefined,
  keys: Iterable<string>,
  entriesOf: (key: string) => number,
): TenantExcess {
  if (!limits) return NO_EXCESS;
  const isOverConfigBytes = total.bytes > limits.max_config_bytes;
  let surplus = total.entries - limits.max_index_entries;
  if (surplus <= 0) return isOverConfigBytes ? { ...NO_EXCESS, isOverConfigBytes } : NO_EXCESS;
  const largestFirst = Array.from(keys, (key) => ({ key, entries: entriesOf(key) }));
  // By key among equals, so that all nodes choose the same ones.
  largestFirst.sort((a, b) => b.entries - a.entries || (a.key < b.key ? -1 : 1));
  const unindexed = new Set<string>();
  for (const { key, entries } of largestFirst) {
    if (surplus <= 0) break;
    unindexed.add(key);
    surplus -= entries;
  }
  return { isOverConfigBytes, unindexed };
}

/** The fields by which a destination shows it. */
export function excessFields(
  key: string,
  { bytes }: Amounts,
  limits: TenantLimits | undefined,
  tenant: TenantExcess,
): Pick<Destination, 'overLimit' | 'isUnindexed'> {
  const isUnindexed = tenant.unindexed.has(key);
  const sentences = [
    limits &&
      bytes > limits.max_document_bytes &&
      'It is larger than tenant_limits.max_document_bytes, so changes that grow it are rejected.',
    isUnindexed &&
      'Its tenant is over tenant_limits.max_index_entries, so its bindings are not indexed and routing to it is slower.',
    tenant.isOverConfigBytes &&
      'Its tenant is over tenant_limits.max_config_bytes, so changes that add to the configuration are rejected.',
  ].filter((sentence) => typeof sentence === 'string');
  if (sentences.length === 0) return {};
  return { overLimit: sentences.join(' '), ...(isUnindexed && { isUnindexed }) };
}
