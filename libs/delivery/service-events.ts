import type { Severity, Verbosity } from '#core';

/** One of the service's own events. */
export interface Announcement {
  eventType: string;
  accountId: string;
  severity?: Severity;
  verbosity?: Verbosity;
  body: Record<string, unknown>;
  /** The key of a destination that must not get it, because it is about that one's health. */
  except?: string;
}

/** Publishes an announcement. It never rejects: a failure is logged. */
export type Announce = (announcement: Announcement) => Promise<void>;

export function objectChanged(
  action: 'doc_created' | 'doc_edited' | 'doc_deleted',
  type: 'account' | 'user' | 'webhook' | 'backend',
  id: string,
  accountId: string,
): Announcement {
  const body = { id, account_id: accountId, type, action };
  return { eventType: 'object', accountId, verbosity: 'debug', body };
}
