import type { EdrEvent, Severity, Verbosity } from '#core';
import type { Delivery, NewEvent, Progress, Settlement } from '../ports/outbox.js';

/** Flat forms, which cross between threads much faster than objects do. */

export type PackedEvent = [
  id: string,
  idIsGiven: boolean,
  account: string,
  publisher: string,
  metadata: string,
  body: string,
  lanes: readonly string[],
];

export type PackedDelivery = [
  position: number,
  metadata: string,
  body: string,
  progress: string | null,
];

/** A bare position means delivered. */
export type PackedSettlement =
  | number
  | { as: 'retry'; position: number; progress: string; dueAt: number; batch: string | null }
  | { as: 'dead'; position: number; progress: string }
  | { as: 'released'; position: number };

/** Stored as JSON, so this order is part of the file's format. */
type Metadata = [
  uid: string,
  givenId: string | null,
  appName: string,
  appVersion: string | null,
  eventType: string | null,
  severity: Severity,
  verbosity: Verbosity,
  accountId: string,
  accountTree: readonly string[],
  publisherId: string,
  node: string,
  timestamp: number,
  traceparent: string | null,
];

export function packEvent({ event, lanes }: NewEvent): PackedEvent {
  const { id, uid, accountId, publisherId } = event;
  const metadata: Metadata = [
    uid,
    id === uid ? null : id,
    event.appName,
    event.appVersion ?? null,
    event.eventType ?? null,
    event.severity,
    event.verbosity,
    accountId,
    event.accountTree,
    publisherId,
    event.node,
    event.timestamp,
    event.traceparent ?? null,
  ];
  const distinct = lanes.length > 1 ? [...new Set(lanes)] : lanes;
  return [id, id !== uid, accountId, publisherId, JSON.stringify(metadata), event.body, distinct];
}

export function unpackEvent(metadata: string, body: string): EdrEvent {
  const fields = JSON.parse(metadata) as Metadata;
  const [uid, givenId, appName, appVersion, eventType, severity, verbosity] = fields;
  const [, , , , , , , accountId, accountTree, publisherId, node, timestamp, traceparent] = fields;
  const event: { -readonly [Field in keyof EdrEvent]: EdrEvent[Field] } = {
    id: givenId ?? uid,
    uid,
    appName,
    severity,
    verbosity,
    accountId,
    accountTree,
    publisherId,
    node,
    timestamp,
    body,
  };
  if (appVersion !== null) event.appVersion = appVersion;
  if (eventType !== null) event.eventType = eventType;
  if (traceparent !== null) event.traceparent = traceparent;
  return event;
}

export function packProgress(progress: Progress): string {
  return JSON.stringify(progress);
}

export function unpackProgress(progress: string | null): Progress {
  return progress === null ? { tries: 0 } : (JSON.parse(progress) as Progress);
}

export function unpackDelivery([position, metadata, body, progress]: PackedDelivery): Delivery {
  return {
    id: String(position),
    event: unpackEvent(metadata, body),
    progress: unpackProgress(progress),
  };
}

export function packSettlement(settlement: Settlement): PackedSettlement {
  const position = Number(settlement.id);
  if (settlement.as === 'delivered') return position;
  if (settlement.as === 'released') return { as: 'released', position };
  const progress = packProgress(settlement.progress);
  if (settlement.as === 'dead') return { as: 'dead', position, progress };
  const { dueAt } = settlement;
  return { as: 'retry', position, progress, dueAt, batch: settlement.progress.batch ?? null };
}
