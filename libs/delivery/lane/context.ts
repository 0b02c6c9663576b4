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

/** The wait before asking a store that is full or away again. */
export const STORE_RETRY_MS = 500;
