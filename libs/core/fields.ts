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
  read: FieldReader;
}

/** `field` is a metadata name, a dotted path under `body`, or such a path as a list of keys. */
export function compileField(field: string | readonly string[]): Field {
  const [first = '', ...keys] = typeof field === 'string' ? field.split('.') : field;
  const name = FIELDS_BY_KAZOO_NAME.get(first) ?? first;
  if (name === 'body') return { name, read: (_event, body) => keys.reduce(stepInto, body) };
  const read = METADATA.get(name);
  if (read && keys.length === 0) return { name, read };
  const names = [...METADATA.keys()].join(', ');
  const paths = 'body.call.duration or ["body", "a.b"]';
  throw InvalidData.at('field', 'enum', `must be a path such as ${paths}, or one of ${names}`);
}

function stepInto(holder: unknown, key: string): unknown {
  if (Array.isArray(holder)) return LIST_INDEX.test(key) ? holder[Number(key)] : undefined;
  return ownMember(holder, key);
}
