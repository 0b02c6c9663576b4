import type { Clock, Logger, NodeResources } from '#core';
import type { Store } from '#store';
import type { RetentionSettings } from '../settings.js';
import type { Meter } from '../stats/meter.js';

export interface LaneContext {
  store: Store;
  resources: NodeResources;
  /** This node's name. */
  node: string;
  clock: Clock;
  logger: Logger;
  settings: () => RetentionSettings;
  meter?: Meter;
}

/** A lane's name, and whose share of the node it uses now. */
export interface LaneOwner {
  readonly key: string;
  tenantId: string;
}

/** About how many microseconds of the store's time a small call takes. */
export const STORE_CALL_COST = 400;

/** Calls the store in the tenant's turn, so that its many lanes do not fill the store's queue. */
export function inStoreTurn<T>(
  { resources }: Pick<LaneContext, 'resources'>,
  tenantId: string,
  call: () => Promise<T>,
  cost = STORE_CALL_COST,
): Promise<T> {
  return resources.budgets.store_reads.during({ tenantId, amount: cost }, call);
}

/** The wait before asking a store that is full or away again. */
export const STORE_RETRY_MS = 500;
