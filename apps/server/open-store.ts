import type { Clock, Logger, NodeResources } from '#core';
import { openRedisStore, openSqliteStore, type Store } from '#store';
import type { Settings } from './settings.js';

/** The store that the settings name. Scheduled jobs run only where `roles` has `worker`. */
export function openStore(
  settings: Settings,
  logger: Logger,
  clock: Clock,
  resources?: NodeResources,
): Promise<Store> {
  const { redisUrl, redisPrefix, dataDir, node, roles, nodeTimeoutMs } = settings;
  if (!redisUrl) return openSqliteStore({ dataDir, clock, logger, resources });
  return openRedisStore({
    url: redisUrl,
    prefix: redisPrefix,
    nodeName: node,
    runsJobs: roles.includes('worker'),
    nodeTimeoutMs,
    minReplicas: settings.redisMinReplicas,
    clock,
    logger,
    resources,
  });
}
