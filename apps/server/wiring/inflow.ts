import { Catalog, Traces } from '#config';
import { Intake, LiveEvents, PublishLimits, type AccountStats, type Meter } from '#delivery';
import { StoreQuota, TenantDestinations } from '#delivery';
import { Sources } from '#sources';
import { openStats } from './stats.js';
import type { Base } from './base.js';

/** How events come in, and what watches them pass. */
export interface Inflow {
  catalog: Catalog;
  intake: Intake;
  storeQuota: StoreQuota;
  tenantDestinations: TenantDestinations;
  sources: Sources;
  live: LiveEvents;
  traces: Traces;
  stats: AccountStats;
  meter: Meter;
}

export async function openInflow(base: Base): Promise<Inflow> {
  const { store, replica, accounts, settings, environment } = base;
  const { counters, outbox, broadcast } = store;
  const catalog = await Catalog.open(replica, base.resources);
  const defaultLimit = (): number | undefined => settings().rate_limit_per_s;
  const limits = new PublishLimits({ ...base, counters, defaultLimit });
  const live = new LiveEvents({ ...base, broadcast });
  const { stats, meter } = openStats(base);
  const tenantDestinations = new TenantDestinations(base.destinations);
  const storeQuota = new StoreQuota({ ...base, tenantDestinations });
  await storeQuota.load();
  const intake = new Intake({
    ...base,
    counters,
    outbox,
    catalog,
    limits,
    storeQuota,
    live,
    meter,
  });
  const sources = new Sources({ ...base, ...environment, intake });
  const traces = new Traces({ ...base, live, masterId: accounts.masterId });
  return { catalog, intake, storeQuota, tenantDestinations, sources, live, traces, stats, meter };
}
