/** Whose each stored document is, and how much of it counts against that account's limits. */
import { indexEntriesOf, isRecord, jsonWeight, ownMember } from '#core';
import { Collection, type Replica, type Versioned } from '#store';
import { STORED_BACKENDS, STORED_WEBHOOKS } from '../destinations/stored-destinations.js';
import type { BackendDocument, WebhookDocument } from '../destinations/stored-destinations.js';
import type { DestinationRecord } from '../destinations/stored-destinations.js';
import { SIGNING_SECRET } from '../secrets.js';
import { bindingsOf } from '../webhooks/webhook-selection.js';

type Fields = Record<string, unknown>;

interface Rule {
  /** Its name in errors, if `max_document_bytes` applies. */
  limitedAs?: string;
  ownerOf?: (document: Versioned<unknown>, replica: Replica) => unknown;
  /** Leaves out the small parts that must be free to grow, such as on disabling or rotating. */
  counted?: (stored: Fields) => Fields;
  /** It counts, but is never rejected, because it has a bound of its own. */
  isAlwaysAllowed?: true;
}

const USERS = new Collection<unknown>('users');

/**
 * The exceptions. A document of any other collection, a new one too, counts in full for the account
 * that its `accountId` names, or else its id. One that names no account is the operator's.
 */
const RULES: Record<string, Rule | undefined> = {
  accounts: {
    counted: (stored) => ({ ...stored, disabledBy: undefined, publishLimit: undefined }),
  },
  account_policies: {
    limitedAs: 'policy',
    counted: (stored) => ({ ...stored, tenant_limits: undefined }),
  },
  destinations: { limitedAs: 'backend', counted: withoutSigningSecrets },
  webhooks: { limitedAs: 'webhook', counted: withoutSigningSecrets },
  multi_factor_providers: { ownerOf: ({ value }) => ownMember(value, 'owner') },
  otp_enrolments: {
    ownerOf: ({ id }, replica) => ownMember(replica.get(USERS, id)?.value, 'accountId'),
    counted: (stored) => ({ ...stored, usedSteps: undefined }),
  },
  revoked_tokens: { isAlwaysAllowed: true },
};

export function ruleOf(collection: string): Pick<Rule, 'limitedAs' | 'isAlwaysAllowed'> {
  return RULES[collection] ?? {};
}

export function ownerOf(
  collection: string,
  document: Versioned<unknown>,
  replica: Replica,
): string {
  const owner =
    RULES[collection]?.ownerOf?.(document, replica) ?? ownMember(document.value, 'accountId');
  return typeof owner === 'string' ? owner : document.id;
}

export function bytesOf(collection: string, { value }: Versioned<unknown>): number {
  const counted = isRecord(value) ? (RULES[collection]?.counted?.(value) ?? value) : value;
  // So that the operator can store limits for a tenant that has no room.
  return isRecord(counted) && Object.values(counted).every((member) => member === undefined)
    ? 0
    : jsonWeight(counted);
}

/** A disabled destination counts too, so that enabling it cannot be rejected. */
export function entriesOf(collection: string, document: Versioned<unknown>): number {
  // Only the destinations' editors write these collections.
  if (collection === STORED_BACKENDS.name) {
    return indexEntriesOf((document as DestinationRecord<BackendDocument>).value.document.bindings);
  }
  if (collection !== STORED_WEBHOOKS.name) return 0;
  const { value } = document as DestinationRecord<WebhookDocument>;
  return indexEntriesOf(bindingsOf(value.document, value.accountId));
}

function withoutSigningSecrets(stored: Fields): Fields {
  const document = isRecord(stored.document) ? stored.document : {};
  const options = isRecord(document.options) ? document.options : {};
  return {
    ...stored,
    retiring: undefined,
    document: { ...document, options: { ...options, [SIGNING_SECRET]: undefined } },
  };
}
