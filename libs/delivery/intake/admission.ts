import { Forbidden, SERVICE_APP, describePlace, sortableId } from '#core';
import type { EdrEvent, EventInput } from '#core';
import type { AccountTree } from '../destination.js';

/** What the events of one publish have in common. */
export interface Origin {
  publisherId: string;
  /** For events that name no account. */
  accountId: string;
  node: string;
  now: number;
  traceparent?: string;
}

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;

/** W3C Trace Context has a receiver ignore a malformed header. */
export function validTraceparent(header: string | undefined): string | undefined {
  return header !== undefined && TRACEPARENT.test(header) ? header : undefined;
}

/** Completes an input, or throws `Forbidden` if its publisher may not publish it. */
export function admit(input: EventInput, origin: Origin, accounts: AccountTree): EdrEvent {
  const { publisherId, now } = origin;
  const isMaster = publisherId === accounts.masterId;
  const accountId = input.accountId ?? origin.accountId;
  const accountTree = accounts.ancestors(accountId) ?? (isMaster ? [publisherId] : undefined);
  if (!accountTree || (accountId !== publisherId && !accountTree.includes(publisherId))) {
    throw forbidden(input, 'account_id must be your own account or one of its descendants');
  }
  if (input.appName === SERVICE_APP && !isMaster) {
    throw forbidden(input, `app_name ${SERVICE_APP} is the service's own; choose another`);
  }
  const uid = sortableId(now);
  return {
    id: input.id ?? uid,
    uid,
    appName: input.appName,
    appVersion: input.appVersion,
    eventType: input.eventType,
    severity: input.severity,
    verbosity: input.verbosity,
    accountId,
    accountTree,
    publisherId,
    node: input.node ?? origin.node,
    timestamp: input.timestamp ?? now,
    traceparent: origin.traceparent,
    body: input.body,
  };
}

function forbidden({ place }: EventInput, reason: string): Forbidden {
  return new Forbidden(`${describePlace(place)}: ${reason}`);
}
