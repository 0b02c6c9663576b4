import { OPERATOR, type EdrEvent } from '#core';

/** About what the fixed fields of an event, and the row of one delivery, take up. */
const OVERHEAD_BYTES = 256;
const ANCESTOR_BYTES = 35;
const PLAIN = /^[\w .@:/-]*$/;

/** What one delivery of the event counts as, in `max_stored_bytes` and in a claim. */
export function storedBytesOf(event: EdrEvent): number {
  const { id, uid, appName, appVersion = '', eventType = '', node, accountTree, body } = event;
  const given = (id === uid ? '' : id) + appName + appVersion + eventType + node;
  return (
    OVERHEAD_BYTES +
    accountTree.length * ANCESTOR_BYTES +
    // As JSON, in which a control character takes six bytes.
    (PLAIN.test(given) ? given.length + 2 : Buffer.byteLength(JSON.stringify(given))) +
    Buffer.byteLength(body)
  );
}

/** Whose history the event counts as. An account that is not registered is a tenant of its own. */
export function tenantOfEvent({ accountId, accountTree }: EdrEvent): string {
  return accountTree.length === 0 ? OPERATOR : (accountTree[1] ?? accountId);
}
