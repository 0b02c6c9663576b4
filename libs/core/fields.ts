import { InvalidData } from './errors.js';
import { gregorianSeconds, type EdrEvent } from './event.js';
import { ownMember } from './records.js';

/** Each field of an event by its Kazoo spelling. */
export const FIELDS_BY_KAZOO_NAME: ReadonlyMap<string, string> = new Map([
  ['Body', 'body'],
  ['App-Name', 'app_name'],
  ['App-Version', 'app_version'],
  ['Event-Type', 'event_type'],
  ['Severity', 'severity'],
  ['Verbosity', 'verbosity'],
  ['Account-ID', 'account_id'],
  ['Account-Tree', 'account_tree'],
  ['Publisher-ID', 'publisher_id'],
  ['ID', 'id'],
  ['Node', 'node'],
  ['Timestamp', 'timestamp'],
  ['Gregorian-Time', 'gregorian_time'],
]);

/** Answers `undefined` for a missing field. `body` is the event's body, parsed. */
export type FieldReader = (event: EdrEvent, body: unknown) => unknown;

const METADATA = new Map<string, FieldReader>([
  ['app_name', (event) => event.appName],
  ['app_version', (event) => event.appVersion],
  ['event_type', (event) => event.eventType],
  ['severity', (event) => event.severity],
  ['verbosity', (event) => event.verbosity],
  ['account_id', (event) => event.accountId],
  ['account_tree', (event) => event.accountTree],
  ['publisher_id', (event) => event.publisherId],
  ['id', (event) => event.id],
  ['node', (event) => event.node],
  ['timestamp', (event) => new Date(event.timestamp).toISOString()],
  ['gregorian_time', (event) => gregorianSeconds(event.timestamp)],
]);

const LIST_INDEX = /^\d+$/;

export interface Field {
  /** A metadata name, or `body`. */
  name: string;
  /** The path under `body`. */
  keys: readonly string[];
  read: FieldReader;
}

/** `field` is a metadata name, a dotted path under `body`, or such a path as a list of keys. */
export function compileField(field: string | readonly string[]): Field {
  const [first = '', ...keys] = typeof field === 'string' ? field.split('.') : field;
  const name = FIELDS_BY_KAZOO_NAME.get(first) ?? first;
  if (name === 'body') return { name, keys, read: (_event, body) => valueAt(body, keys) };
  const read = METADATA.get(name);
  if (read && keys.length === 0) return { name, keys, read };
  const names = [...METADATA.keys()].join(', ');
  const paths = 'body.call.duration or ["body", "a.b"]';
  throw InvalidData.at('field', 'enum', `must be a path such as ${paths}, or one of ${names}`);
}

/** `undefined` if there is nothing at that path. */
export function valueAt(root: unknown, keys: readonly string[]): unknown {
  return keys.reduce(stepInto, root);
}

/** The item that a key names in a list, if it is a number. */
export function indexIn(key: string): number | undefined {
  return LIST_INDEX.test(key) ? Number(key) : undefined;
}

function stepInto(holder: unknown, key: string): unknown {
  return Array.isArray(holder) ? holder[indexIn(key) ?? -1] : ownMember(holder, key);
}
