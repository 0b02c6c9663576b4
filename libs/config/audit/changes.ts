import { isRecord, jsonWeight } from '#core';
import { LIVE_LISTENERS } from '#delivery';
import type { CommittedChange } from '#store';
import { forEachDifference, type Difference } from '../system/differences.js';
import { MASK } from '../secrets.js';

/** What happened to one stored document. */
export interface AuditedChange {
  type: string;
  id: string;
  name?: string;
  action: 'created' | 'edited' | 'deleted';
  differences: Difference[];
  /** Some differences or values were left out. The log turns it into the entry's `truncated`. */
  isCut?: true;
}

type Fields = Record<string, unknown>;

interface Disclosure {
  type?: string;
  /** The part of the stored value that people know. */
  view?: (stored: Fields) => unknown;
  /** The dotted paths whose values may be shown, with all that lies below them. */
  shows: RegExp;
}

/** An entry has no room for more, and masking them would be a long step. */
const MAX_DIFFERENCES = 2000;
const MAX_SHOWN_WEIGHT = 512 * 1024;

const MAX_PATH_LENGTH = 512;

const ADDRESS = /^(default\.sources\.)?(options\.)?(url|uri|oauth2\.token_url)$/;
const DESTINATION_FIELDS = [
  ...['name', 'type', 'bindings', 'delivery', 'hook', 'http_verb', 'format', 'retries'],
  ...['modifiers', 'filter', 'formatter', 'batch', 'signature', 'method', 'path', 'rotate'],
  ...['timeout', 'connect_timeout', 'exchange', 'routing_key', 'host', 'port', 'transport'],
];
const DESTINATION_PATHS = new RegExp(`^(options\\.)?(${DESTINATION_FIELDS.join('|')})(\\.|$)`);
const QUANTITY = /(_ms|_s|_count|concurrency|(^|\.)(max|min)_\w+)$/;

/**
 * What may be shown, by collection. Anything else is masked, so a new field or a new collection
 * is recorded at once and reveals nothing until it is listed here.
 */
const DISCLOSURES: Record<string, Disclosure | undefined> = {
  accounts: {
    type: 'account',
    view: ({ name, realm, disabledBy, publishLimit }) => ({
      name,
      realm,
      enabled: disabledBy === undefined,
      rate_limit_per_s: isRecord(publishLimit) ? publishLimit.perSecond : undefined,
    }),
    shows: /^(name|realm)$/,
  },
  account_policies: { type: 'account_policy', shows: /^/ },
  destinations: { type: 'backend', view: ({ document }) => document, shows: DESTINATION_PATHS },
  webhooks: { type: 'webhook', view: flatWebhook, shows: DESTINATION_PATHS },
  traces: { type: 'trace', shows: /^/ },
  event_types: { type: 'event_type', shows: /^/ },
  main_keys: { type: 'api_key', view: ({ secret }) => ({ api_key: secret }), shows: /^$/ },
  multi_factor_providers: {
    type: 'multi_factor_provider',
    view: ({ fields }) => fields,
    shows: /^(name|provider_name|settings\.issuer)$/,
  },
  otp_enrolments: { type: 'second_factor', view: ({ secret }) => ({ secret }), shows: /^$/ },
  scoped_keys: {
    type: 'scoped_key',
    view: ({ name, scopes }) => ({ name, scopes }),
    shows: /^(name|scopes)$/,
  },
  users: {
    type: 'user',
    view: ({ profile, hashes }) => ({
      ...(isRecord(profile) && profile),
      password: isRecord(hashes) ? hashes.md5 : undefined,
    }),
    shows: /^(username|first_name|last_name|email|priv_level)$/,
  },
  security_policies: { type: 'security', shows: /^/ },
  system_config: {
    type: 'system_config',
    shows:
      /^default\.sources\.(name|type|options\.(exchange|routing_keys|queue|prefetch|modules|channel_vars))$|\.(levels|filters|filter_default|tenant_limits)(\.|$)/,
  },
};

export function describeChange(change: CommittedChange): AuditedChange | undefined {
  const named = nameChange(change);
  if (!named) return undefined;
  const rule = DISCLOSURES[change.collection];
  const { differences } = named;
  let room = MAX_SHOWN_WEIGHT;
  const shown = (value: unknown, path: string): unknown => {
    room -= jsonWeight(value, room);
    return room < 0 ? undefined : mask(value, path, rule?.shows);
  };
  const [old, current] = [viewOf(change.before?.value, rule), viewOf(change.after?.value, rule)];
  forEachDifference('', old, current, ({ path: dotted, change, before, after }) => {
    const path = dotted.slice(1);
    differences.push({
      path,
      change,
      ...(change !== 'added' && { before: shown(before, path) }),
      ...(change !== 'removed' && { after: shown(after, path) }),
    });
    room -= path.length;
    return differences.length < MAX_DIFFERENCES && room > -MAX_SHOWN_WEIGHT;
  });
  if (room < 0 || differences.length >= MAX_DIFFERENCES) named.isCut = true;
  return differences.length > 0 ? named : undefined;
}

/** Without its differences. */
export function nameChange(change: CommittedChange): AuditedChange | undefined {
  const { collection, id, before, after } = change;
  // A node's bookkeeping, which a request may set off but does not ask for.
  if (collection === LIVE_LISTENERS.name) return undefined;
  const rule = DISCLOSURES[collection];
  return {
    type: rule?.type ?? collection,
    id,
    name: rule && nameIn(viewOf((after ?? before)?.value, rule), rule),
    action: before ? (after ? 'edited' : 'deleted') : 'created',
    differences: [],
  };
}

function flatWebhook({ document }: Fields): Fields {
  const { options, ...rest } = isRecord(document) ? document : {};
  return { ...rest, ...(isRecord(options) && options) };
}

function viewOf(stored: unknown, rule?: Disclosure): unknown {
  return isRecord(stored) && rule?.view ? rule.view(stored) : (stored ?? {});
}

function mask(value: unknown, path: string, shows?: RegExp): unknown {
  if (value === undefined || value === null || typeof value === 'boolean') return value;
  if (Array.isArray(value)) return value.map((item) => mask(item, path, shows));
  if (isRecord(value)) {
    const members = Object.entries(value).map(([key, member]) => [
      key,
      mask(member, path ? `${path}.${key}` : key, shows),
    ]);
    return Object.fromEntries(members);
  }
  // Or one long key would be searched again for each value below it.
  if (path.length > MAX_PATH_LENGTH) return MASK;
  if (shows?.test(path) || (typeof value === 'number' && QUANTITY.test(path))) return value;
  return shows && typeof value === 'string' && ADDRESS.test(path) ? maskAddress(value) : MASK;
}

/** Some receivers take a token as the user name, or in the query. */
function maskAddress(text: string): string {
  if (!URL.canParse(text)) return MASK;
  const { protocol, username, password, host, pathname, search } = new URL(text);
  const user = username || password ? `${MASK}@` : '';
  return `${protocol}//${user}${host}${pathname}${search && `?${MASK}`}`;
}

function nameIn(view: unknown, { shows }: Disclosure): string | undefined {
  if (!isRecord(view)) return undefined;
  const key = (view.name ?? undefined) === undefined ? 'username' : 'name';
  const name = view[key];
  if (typeof name !== 'string') return undefined;
  return shows.test(key) ? name : MASK;
}
