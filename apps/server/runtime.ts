import { ACCOUNTS, type Accounts, type Authenticator } from '#accounts';
import { applyConfigFile, type Auditor, type Configuration, type Traces } from '#config';
import { NodeResources, type Clock, type Logger } from '#core';
import { ClockSync, type Announce, type Intake, type LiveEvents } from '#delivery';
import manifest from '#package' with { type: 'json' };
import { Sealer, reseal, type Replica, type Store } from '#store';
import { refuseUnfinishedRestore } from './backup/backups.js';
import { openStore } from './open-store.js';
import type { RuntimeSettings } from './settings.js';
import { socketCapacities } from './socket-capacities.js';
import { openAccess } from './wiring/access.js';
import { openBase } from './wiring/base.js';
import { openInflow } from './wiring/inflow.js';
import { openOutflow } from './wiring/outflow.js';
import { providersOf, type Parts } from './wiring/providers.js';

/** The service without its HTTP side. */
export interface Runtime {
  store: Store;
  resources: NodeResources;
  replica: Replica;
  accounts: Accounts;
  configuration: Configuration;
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
  const resources = new NodeResources(clock, socketCapacities(settings.maxConnections));
  const store = await openStore(settings, logger, clock, resources);
  try {
    await refuseUnfinishedRestore(store);
    await replaceSecretKey(store, settings, logger);
    const clockSync = new ClockSync(store.cells, clock, logger);
    await clockSync.load();
    const parts = await assemble(store, resources, settings, logger, clock);
    return {
      ...parts,
      providers: providersOf(parts),
      async start() {
        await clockSync.start();
        await start(parts, settings);
      },
      reopenFiles() {
        parts.engine.reopenFiles();
        parts.traces.reopenFiles();
      },
      stop() {
        clockSync.stop();
        return stop(parts);
      },
    };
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
  resources: NodeResources,
  settings: RuntimeSettings,
  logger: Logger,
  clock: Clock,
): Promise<Parts> {
  // The intake is built on the accounts, which announce their changes through it.
  const announce: Announce = (announcement) => inflow.intake.announce(announcement);
  const base = await openBase({ store, resources, announce, clock, logger }, settings);
  store.documents.pin?.(ACCOUNTS.name, base.accounts.masterId);
  const inflow = await openInflow(base);
  const outflow = await openOutflow(base, inflow.meter);
  const access = openAccess(base, settings.secretKey);
  const editors = base.configuration.editors({ control: outflow.engine, announce });
  return { ...base, ...inflow, ...outflow, ...access, ...editors };
}

async function start(
  parts: Parts,
  { node, zone, roles, configFile }: RuntimeSettings,
): Promise<void> {
  const { store, auditor, systemConfig, clock, logger } = parts;
  // First, so that no backlog goes out by settings that the file is about to replace.
  if (configFile) {
    await auditor.asService('config_file', () => applyConfigFile(systemConfig, configFile));
  }
  // Only now, so that a node can start and deliver while replicas are missing.
  if (store.replicated) parts.replica.waitForReplicas(store.replicated);
  for (const warning of (await store.info()).warnings ?? []) logger.warn({}, warning);
  const { version } = manifest;
  await store.nodes.join({ name: node, zone, roles, version, startedAt: clock.now() });
  await parts.traces.start();
  if (!roles.includes('worker')) return;
  parts.engine.start();
  parts.sources.start();
  parts.tasks.startSchedule();
  await Promise.all([parts.housekeeping.start(), parts.warden.start()]);
}

/** In the order of an event's way, so that nothing is handed to a part that has stopped. */
async function stop(parts: Parts): Promise<void> {
  const { sources, intake, traces, engine, housekeeping, tasks, health, live, stats } = parts;
  await sources.stop();
  await parts.warden.stop();
  await intake.stop();
  parts.storeQuota.stop();
  await traces.stop();
  await Promise.all([engine.stop(), housekeeping.stop(), tasks.stop()]);
  await Promise.all([health.close(), live.stop(), intake.counts.stop(), stats.stop()]);
  await parts.store.close();
}
