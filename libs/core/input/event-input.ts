import eventSchema from '#schemas/event.json' with { type: 'json' };
import { InvalidData, ROOT_PATH } from '../errors.js';
import { FIELDS_BY_KAZOO_NAME } from '../fields.js';
import { readSeverity, readVerbosity, type Severity, type Verbosity } from '../levels.js';
import { isRecord } from '../records.js';
import { readTimestamp } from '../timestamp.js';
import { validator } from '../validation.js';

/** An event as a producer gave it. What is absent here is for the server to fill in. */
export interface EventInput {
  /** Where it stood in a batch, for refusals: an index such as `2`, or `line 3`. */
  place?: string;
  id?: string;
  appName: string;
  appVersion?: string;
  eventType?: string;
  severity: Severity;
  verbosity: Verbosity;
  accountId?: string;
  node?: string;
  /** Unix milliseconds. */
  timestamp?: number;
  /** The producer's JSON text without whitespace between tokens. */
  body: string;
}

interface Fields {
  body: Record<string, unknown>;
  id?: string;
  app_name?: string;
  app_version?: string;
  event_type?: string;
  severity?: string;
  verbosity?: string;
  account_id?: string;
  node?: string;
  timestamp?: string | number;
  gregorian_time?: string | number;
}

const { properties } = eventSchema;
const validateFields = validator<Fields>(eventSchema);

const FIELD_NAMES = new Map([
  ...FIELDS_BY_KAZOO_NAME,
  ...Object.keys(properties).map((name) => [name, name] as const),
]);
const IGNORED = new Set(['Event-Category', 'Event-Name', 'Msg-ID', 'Server-ID']);
const SETTABLE = Object.entries(properties)
  .filter(([, property]) => !('readOnly' in property))
  .map(([name]) => name);
const MAX_NAME_SHOWN = 100;

/**
 * Checks one parsed event. `body` is the text of its body. Problems are named by their whole path
 * from `place`, and in the spelling that the producer used.
 */
export function readEventInput(event: unknown, body: string, place?: string): EventInput {
  if (!isRecord(event)) {
    const message = 'must be an event, such as {"body": {"message": "hello"}}';
    throw InvalidData.at(place ?? ROOT_PATH, 'type', message);
  }
  try {
    return inputOf(validateFields(inOneSpelling(event)), body, place);
  } catch (error) {
    if (!(error instanceof InvalidData)) throw error;
    const problems = Object.entries(error.problems).map(([name, rules]) => {
      const spelt = Object.keys(event).find((key) => FIELD_NAMES.get(key) === name) ?? name;
      return [place === undefined ? spelt : `${place}.${spelt}`, rules] as const;
    });
    throw new InvalidData(Object.fromEntries(problems));
  }
}

function inOneSpelling(event: Record<string, unknown>): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const key of Object.keys(event)) {
    const value = event[key];
    const name = FIELD_NAMES.get(key);
    if (value === null || (name === undefined && IGNORED.has(key))) continue;
    if (name === undefined) {
      const message = `is not a field of an event; data belongs in body. The fields are ${SETTABLE.join(', ')}`;
      throw InvalidData.at(key.slice(0, MAX_NAME_SHOWN), 'additionalProperties', message);
    }
    if (fields[name] !== undefined && fields[name] !== value) {
      throw InvalidData.at(name, 'duplicate', 'is given in both spellings; keep one');
    }
    fields[name] = value;
  }
  return fields;
}

function inputOf(fields: Fields, body: string, place?: string): EventInput {
  const { severity = properties.severity.default, verbosity = properties.verbosity.default } =
    fields;
  const timeField = fields.timestamp === undefined ? 'gregorian_time' : 'timestamp';
  const time = fields[timeField];
  return {
    place,
    id: fields.id,
    appName: fields.app_name ?? properties.app_name.default,
    appVersion: fields.app_version,
    eventType: fields.event_type,
    severity: readSeverity(severity) ?? refuse('severity', 'enum'),
    verbosity: readVerbosity(verbosity) ?? refuse('verbosity', 'enum'),
    accountId: fields.account_id,
    node: fields.node,
    timestamp: time === undefined ? time : (readTimestamp(time) ?? refuse(timeField, 'format')),
    body,
  };
}

function refuse(
  name: 'severity' | 'verbosity' | 'timestamp' | 'gregorian_time',
  rule: string,
): never {
  throw InvalidData.at(name, rule, properties[name]['x-hint']);
}
