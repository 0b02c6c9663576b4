import { systemClock, type Clock } from '../clock.js';
import { FairBudget } from './budget.js';
import { FairScheduler } from './scheduler.js';
import { UsageMeter, type Resource } from './usage.js';

const MIB = 1024 * 1024;

export type BudgetedResource = Exclude<Resource, 'cpu'>;
export type Capacities = Record<BudgetedResource, number>;

/** Of a whole node. A tenant alone may hold half of each. */
export const DEFAULT_CAPACITIES: Capacities = {
  /** Requests in progress, other than publishes. */
  requests: 1024,
  /** Request bodies, from before they are read until they are stored. */
  request_bytes: 96 * MIB,
  /** Publishes that have outgrown their tenant's share of `request_bytes`. */
  large_publishes: 6,
  /** Writes of new events that are on their way, in estimated microseconds of the store's time. */
  store_writes: 60_000,
  /** Claims and other reads that are on their way, likewise. */
  store_reads: 60_000,
  /** Searches, replays and other requests that read many stored events or attempts. */
  searches: 8,
  /** Events that are claimed for delivery. */
  delivery_bytes: 64 * MIB,
  /** Formatted records that wait for their attempt, or are in it. */
  record_bytes: 48 * MIB,
  /** Connections to receivers. */
  connections: 4096,
  /** Open WebSockets. */
  sockets: 10_000,
  /** The subscriptions of WebSockets, and the messages that wait to be read from them. */
  socket_bytes: 48 * MIB,
  /** Events that wait to be matched against live subscriptions. */
  live_bytes: 32 * MIB,
  /** Password hashes that are running. */
  password_hashes: 3,
};

/**
 * What is free halves with each tenant that takes its share, so a dozen of them leave next to
 * nothing. A tenant with ordinary traffic stays within this part of these budgets, and never waits.
 */
const FLOORS: Partial<Capacities> = {
  request_bytes: 1 / 64,
  store_writes: 1 / 32,
  store_reads: 1 / 32,
  delivery_bytes: 1 / 128,
  record_bytes: 1 / 128,
  socket_bytes: 1 / 128,
  live_bytes: 1 / 128,
};

/** All that tenants share on one node: its main thread, and a budget for everything else. */
export class NodeResources {
  readonly usage = new UsageMeter();
  readonly scheduler = new FairScheduler(this.usage);
  readonly budgets: Readonly<Record<BudgetedResource, FairBudget>>;

  constructor(
    readonly clock: Clock = systemClock,
    capacities: Partial<Capacities> = {},
  ) {
    const budget = (resource: BudgetedResource): FairBudget => {
      const capacity = capacities[resource] ?? DEFAULT_CAPACITIES[resource];
      return new FairBudget(resource, capacity, this, capacity * (FLOORS[resource] ?? 0));
    };
    this.budgets = {
      requests: budget('requests'),
      request_bytes: budget('request_bytes'),
      large_publishes: budget('large_publishes'),
      store_writes: budget('store_writes'),
      store_reads: budget('store_reads'),
      searches: budget('searches'),
      delivery_bytes: budget('delivery_bytes'),
      record_bytes: budget('record_bytes'),
      connections: budget('connections'),
      sockets: budget('sockets'),
      socket_bytes: budget('socket_bytes'),
      live_bytes: budget('live_bytes'),
      password_hashes: budget('password_hashes'),
    };
  }
}
