import {
  gregorianSeconds,
  indentJson,
  isoTime,
  jsonString as quote,
  normalizeKeysInSteps,
  validator,
  type EdrEvent,
} from '#core';
import schema from '#schemas/formatters/json.json' with { type: 'json' };
import { steppedFormatter, type FormatterType } from './formatter.js';

interface JsonOptions {
  include_metadata?: boolean;
  normalize?: boolean;
  pretty?: boolean;
  normalize_body?: boolean;
}

const KAZOO_NAMES = {
  id: 'ID',
  timestamp: 'Timestamp',
  gregorian_time: 'Gregorian-Time',
  app_name: 'App-Name',
  app_version: 'App-Version',
  event_type: 'Event-Type',
  severity: 'Severity',
  verbosity: 'Verbosity',
  account_id: 'Account-ID',
  account_tree: 'Account-Tree',
  publisher_id: 'Publisher-ID',
  node: 'Node',
  body: 'Body',
};

type Names = typeof KAZOO_NAMES;

const SNAKE_CASE_NAMES = Object.fromEntries(
  Object.entries(KAZOO_NAMES).map(([name]) => [name, name]),
) as Names;

const readOptions = validator<JsonOptions>(schema);

export const jsonFormat: FormatterType = {
  schema,
  create(input) {
    const {
      include_metadata: includeMetadata = true,
      normalize = true,
      pretty = false,
      normalize_body: normalizeBody = false,
    } = readOptions(input);
    const names = normalize ? SNAKE_CASE_NAMES : KAZOO_NAMES;
    const contentType = 'application/json';
    const recordOf = (event: EdrEvent, body: string): string =>
      includeMetadata ? withMetadata(event, body, names) : body;
    if (!pretty && !normalizeBody) {
      return { contentType, format: (event) => recordOf(event, event.body) };
    }
    return steppedFormatter(contentType, function* (event, maxLength) {
      const body = normalizeBody ? yield* normalizeKeysInSteps(event.body) : event.body;
      const record = recordOf(event, body);
      return pretty ? yield* indentJson(record, maxLength) : record;
    });
  },
};

function withMetadata(event: EdrEvent, body: string, names: Names): string {
  const { appVersion, eventType } = event;
  return (
    `{"${names.id}":${quote(event.id)}` +
    `,"${names.timestamp}":"${isoTime(event.timestamp)}"` +
    `,"${names.gregorian_time}":${gregorianSeconds(event.timestamp)}` +
    `,"${names.app_name}":${quote(event.appName)}` +
    (appVersion === undefined ? '' : `,"${names.app_version}":${quote(appVersion)}`) +
    (eventType === undefined ? '' : `,"${names.event_type}":${quote(eventType)}`) +
    `,"${names.severity}":"${event.severity}"` +
    `,"${names.verbosity}":"${event.verbosity}"` +
    `,"${names.account_id}":${quote(event.accountId)}` +
    `,"${names.account_tree}":[${event.accountTree.map(quote).join()}]` +
    `,"${names.publisher_id}":${quote(event.publisherId)}` +
    `,"${names.node}":${quote(event.node)}` +
    `,"${names.body}":${body}}`
  );
}
