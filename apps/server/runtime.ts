import { Accounts, Authenticator, SecondFactor, Security, UserLogins, Users } from '#accounts';
import { AuditLog, Auditor, Catalog, applyConfigFile, openConfiguration } from '#config';
import { Traces, stopFilterNames, usesKazooBroker } from '#config';
import type { Clock, Logger } from '#core';
import { Engine, HealthBoard, Housekeeping, Intake, LaneActions, LaneReports } from '#delivery';
import { EventScanner, LiveEvents, PublishLimits } from '#delivery';
import { BacklogWarden, Replayer, Tasks, TestSender } from '#delivery';
import type { Announce } from '#delivery';
import manifest from '#package' with { type: 'json' };
import { sinkTypes } from '#sinks';
import { Sources, installationIdOf } from '#sources';
import { Replica, Sealer, reseal, type Store } from '#store';
import { Backups, refuseUnfinishedRestore } from './backup/backups.js';
import { eventServices } from './events/event-services.js';
import { DestinationFinder } from './lanes/destination-finder.js';
import { Metrics } from './monitoring/metrics.js';
import { openStats } from './monitoring/open-stats.js';
import { openStore } from './open-store.js';
import type { RuntimeSettings } from './settings.js';
import { ServiceStatus } from './status/service-status.js';

/** The service without its HTTP side. */
export interface Runtime {
  store: Store;
  replica: Replica;
  accounts: Accounts;
  authenticator: Authenticator;
  auditor: Auditor;
  intake: Intake;
  traces: Traces;
  live: LiveEvents;
  /** Controllers ask for these by their classes. */
  providers: object[];
  start(): Promise<void>;
  reopenFiles(): void;
  stop(): Promise<void>;
}

export async function openRuntime(
  settings: RuntimeSettings,
  logger: Logger,
  clock: Clock,
): Promise<Runtime> {
  const store = await openStore(settings, logger, clock);
  try {
    await refuseUnfinishedRestore(store);
    await replaceSecretKey(store, settings, logger);
    return await assemble(store, settings, logger, clock);
  } catch (error) {
    await store.close();
    throw error;
  }
}

async function replaceSecretKey(
  { documents }: Store,
  { previousSecretKey, secretKey }: RuntimeSettings,
  logger: Logger,
): Promise<void> {
  if (!previousSecretKey) return;
  const resealed = await reseal(documents, new Sealer(previousSecretKey), new Sealer(secretKey));
  logger.warn({ resealed }, 'the store is under EDR_SECRET_KEY; unset EDR_PREVIOUS_SECRET_KEY');
}

async function assemble(
  store: Store,
  given: RuntimeSettings,
  logger: Logger,
  clock: Clock,
): Promise<Runtime> {
  const { node, zone, roles, dataDir, fileRoots, amqpUrl, secretKey, apiKey, configFile } = given;
  // The intake is built on the accounts, which announce their changes through it.
  const announce: Announce = (announcement) => intake.announce(announcement);

  const replica = await Replica.load(store.documents, new Sealer(secretKey), logger);
  const accounts = await Accounts.open({ replica, clock, announce, masterKey: apiKey });
  const userAgent = `edr-relay/${manifest.version}`;
  const { allowNetworks } = given;
  const brokers = {
    installationId: installationIdOf(accounts.masterId),
    isKazooBroker: (url: URL): boolean => usesKazooBroker(settings.edr().sources, url, amqpUrl),
  };
  const environment = {
    ...brokers,
    clock,
    logger,
    dataDir,
    fileRoots,
    amqpUrl,
    allowNetworks,
    userAgent,
  };
  const configuration = openConfiguration({ ...given, replica, accounts, sinkTypes, environment });
  const { settings, destinations } = configuration;

  const common = { store, replica, destinations, node, clock, logger, settings: settings.edr };
  const catalog = await Catalog.open(replica);
  const scanner = new EventScanner(store.events, accounts);
  const defaultLimit = (): number | undefined => settings.edr().rate_limit_per_s;
  const limits = new PublishLimits({ accounts, counters: store.counters, defaultLimit, clock });
  const live = new LiveEvents({ broadcast: store.broadcast, replica, clock, logger });
  const { stats, meter } = openStats({ ...common, accounts });
  const intake = new Intake({
    ...common,
    meter,
    counters: store.counters,
    outbox: store.outbox,
    accounts,
    catalog,
    limits,
    live,
  });
  const sources = new Sources({ ...common, ...brokers, intake, accounts, amqpUrl });
  const health = new HealthBoard({ ...common, announce });
  await health.load();
  const engine = new Engine({ ...common, meter, health });
  const housekeeping = new Housekeeping({ ...common, health, engine });
  const tasks = new Tasks({ ...common, compactionSettings: settings.tasks });
  const { storedBytesLimit } = configuration;
  const warden = new BacklogWarden({ ...common, health, announce, storedBytesLimit });

  const traces = new Traces({ ...common, live, environment, masterId: accounts.masterId });

  const auditLog = new AuditLog(store.history, accounts, clock);
  const auditor = new Auditor(replica, auditLog, accounts, logger);
  const editors = configuration.editors({ control: engine, announce });
  const { systemConfig, backends, webhooks, policies } = editors;
  const users = new Users({ replica, accounts, clock, announce });
  const security = new Security(replica, accounts, settings.auth);
  const guard = new SecondFactor({ ...common, accounts, users, security });
  const logins = { accounts, replica, counters: store.counters, clock, announce, guard };
  const authenticator = new Authenticator({
    ...logins,
    secretKey,
    sources: [users],
    policyOf: (accountId) => security.policyOf(accountId, 'cb_api_auth'),
  });

  return {
    store,
    replica,
    accounts,
    authenticator,
    auditor,
    intake,
    traces,
    live,
    providers: [
      accounts,
      authenticator,
      authenticator.scopedKeys,
      users,
      security,
      guard.providers,
      guard.enrolments,
      guard.attempts,
      new UserLogins({ ...logins, users, security, authenticator }),
      auditLog,
      catalog,
      scanner,
      sources,
      live,
      ...eventServices({ ...common, health, intake, scanner }),
      systemConfig,
      backends,
      webhooks,
      policies,
      tasks,
      traces,
      new DestinationFinder(backends, webhooks, destinations, accounts),
      stats,
      new Metrics({ ...common, health, meter, counts: intake.counts }),
      new LaneReports({ store, health, clock }),
      new Backups(store, clock, () => settings.edr().dedupe_window_ms),
      new LaneActions({ store, health, clock }),
      new Replayer(store.events, scanner, clock),
      new TestSender({ ...common, accounts, sampleOf: (type) => catalog.sampleOf(type) }),
      new ServiceStatus(store, destinations, () => intake.counts.overall(stopFilterNames(replica))),
    ],
    async start() {
      // First, so that no backlog goes out by settings that the file is about to replace.
      if (configFile) {
        await auditor.asService('config_file', () => applyConfigFile(systemConfig, configFile));
      }
      for (const warning of (await store.info()).warnings ?? []) logger.warn({}, warning);
      const { version } = manifest;
      await store.nodes.join({ name: node, zone, roles, version, startedAt: clock.now() });
      await traces.start();
      if (!roles.includes('worker')) return;
      engine.start();
      sources.start();
      tasks.startSchedule();
      await Promise.all([housekeeping.start(), warden.start()]);
    },
    reopenFiles() {
      engine.reopenFiles();
      traces.reopenFiles();
    },
    async stop() {
      await sources.stop();
      await intake.stop();
      await traces.stop();
      await Promise.all([engine.stop(), housekeeping.stop(), tasks.stop()]);
      await Promise.all([health.close(), live.stop(), intake.counts.stop(), stats.stop()]);
      await store.close();
    },
  };
}
