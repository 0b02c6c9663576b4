import { Accounts } from '#accounts';
import { openConfiguration, usesKazooBroker, type Configuration } from '#config';
import type { Clock, Logger, NodeResources } from '#core';
import type { Announce } from '#delivery';
import manifest from '#package' with { type: 'json' };
import { NameLookups, readProxy, sinkTypes, type SinkEnvironment } from '#sinks';
import { installationIdOf } from '#sources';
import { Replica, Sealer, type Store } from '#store';
import { StartError, type RuntimeSettings } from '../settings.js';

/** What the rest is built on. Its members have the names that constructors ask for. */
export interface Base {
  store: Store;
  resources: NodeResources;
  replica: Replica;
  accounts: Accounts;
  configuration: Configuration;
  destinations: Configuration['destinations'];
  /** `system_config/edr` as it applies on this node now. */
  settings: Configuration['settings']['edr'];
  environment: SinkEnvironment &
    Pick<Required<SinkEnvironment>, 'installationId' | 'isKazooBroker'>;
  announce: Announce;
  node: string;
  clock: Clock;
  logger: Logger;
}

/** Loads the accounts and the configuration from the store. */
export async function openBase(
  parts: Pick<Base, 'store' | 'resources' | 'announce' | 'clock' | 'logger'>,
  given: RuntimeSettings,
): Promise<Base> {
  const { store, announce, clock, logger } = parts;
  const { node, zone, dataDir, fileRoots, amqpUrl, allowNetworks } = given;
  const proxy = given.proxy && readProxy(given.proxy);
  // Read first: a node joins only once the store has its accounts.
  const [peer] = await store.nodes.list();
  const replica = await Replica.load(store.documents, new Sealer(given.secretKey), logger);
  if (peer && replica.revision === 0) {
    throw new StartError(
      `Redis has lost the data that ${peer.name} runs on; give Redis its files back, or stop every node and then restore a backup or start anew`,
    );
  }
  if (given.redisUrl && replica.revision === 0) {
    logger.info(
      { prefix: given.redisPrefix },
      'Redis holds no data, so this is a new installation',
    );
  }
  const accounts = await Accounts.open({ replica, clock, announce, masterKey: given.apiKey });
  const environment: Base['environment'] = {
    clock,
    logger,
    dataDir,
    fileRoots,
    amqpUrl,
    allowNetworks,
    proxy,
    lookups: new NameLookups(clock),
    userAgent: `edr-relay/${manifest.version}`,
    installationId: installationIdOf(accounts.masterId),
    isKazooBroker: (url) => usesKazooBroker(settings().sources, url, amqpUrl),
  };
  const configuration = openConfiguration({
    node,
    zone,
    replica,
    accounts,
    resources: parts.resources,
    sinkTypes,
    environment,
  });
  const { destinations } = configuration;
  const settings = configuration.settings.edr;
  return { ...parts, node, replica, accounts, configuration, destinations, settings, environment };
}
