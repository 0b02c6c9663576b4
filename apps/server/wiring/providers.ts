import { ACCOUNTS } from '#accounts';
import { STORED_WEBHOOKS, stopFilterNames, type Editors } from '#config';
import { EventReports, EventScanner, EventSearch, Explainer, type Titles } from '#delivery';
import {
  BindingTester,
  DestinationSurvey,
  LaneActions,
  LaneReports,
  Replayer,
  TestSender,
} from '#delivery';
import { Backups } from '../backup/backups.js';
import { DestinationFinder } from '../lanes/destination-finder.js';
import { Metrics } from '../monitoring/metrics.js';
import { NodeUsage } from '../monitoring/node-usage.js';
import { ServiceStatus } from '../status/service-status.js';
import type { Access } from './access.js';
import type { Base } from './base.js';
import type { Inflow } from './inflow.js';
import type { Outflow } from './outflow.js';

export type Parts = Base & Inflow & Outflow & Access & Editors;

/** All that controllers can ask for by its class. What only they use is made here. */
export function providersOf(parts: Parts): object[] {
  return [forAccounts, forConfiguration, forEvents, forOperations].flatMap((list) => list(parts));
}

function forAccounts(parts: Parts): object[] {
  const { accounts, authenticator, users, userLogins, security, auditLog } = parts;
  const { providers, enrolments, attempts } = parts.secondFactor;
  return [
    ...[accounts, authenticator, authenticator.scopedKeys, auditLog],
    ...[users, userLogins, security, providers, enrolments, attempts],
  ];
}

function forConfiguration(parts: Parts): object[] {
  const { systemConfig, backends, webhooks, policies, catalog, destinations, accounts } = parts;
  const finder = new DestinationFinder(backends, webhooks, destinations, accounts);
  return [systemConfig, backends, webhooks, policies, catalog, finder];
}

function forEvents(parts: Parts): object[] {
  const { store, replica, accounts, catalog, live } = parts;
  const scanner = new EventScanner(store.events, accounts);
  const lanes = new LaneReports(parts);
  const titleOf: Titles = (key) => replica.get(STORED_WEBHOOKS, key)?.value.document.name;
  return [
    live,
    scanner,
    lanes,
    new EventSearch(scanner, parts),
    new EventReports({ ...parts, events: store.events, scanner, lanes, titleOf }),
    new Explainer({ ...parts, titleOf }),
    new BindingTester(parts.intake),
    new DestinationSurvey({ ...parts, lanes, titleOf }),
    new LaneActions(parts),
    new Replayer(store.events, scanner, parts),
    new TestSender({ ...parts, sampleOf: (type) => catalog.sampleOf(type) }),
  ];
}

function forOperations(parts: Parts): object[] {
  const { store, replica, settings, clock, sources, tasks, traces, stats } = parts;
  const { counts } = parts.intake;
  return [
    parts.resources,
    sources,
    tasks,
    traces,
    stats,
    new Metrics({ ...parts, counts }),
    new NodeUsage({ ...parts, nameOf: (id) => replica.get(ACCOUNTS, id)?.value.name }),
    new Backups(store, clock, () => settings().dedupe_window_ms),
    new ServiceStatus(parts, () => counts.overall(stopFilterNames(replica))),
  ];
}
