import type { EdrEvent, Severity, Verbosity } from '#core';
import type { Progress } from './ports/outbox.js';

/** Stored as JSON, so this order is part of every store's format. */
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

/** All of an event but its body, on one line. */
export function packMetadata(event: EdrEvent): string {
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
  return JSON.stringify(metadata);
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
