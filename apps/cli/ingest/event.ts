import type { EventInput, Severity, Verbosity } from '#client';
import {
  errorMessage,
  isRecord,
  jsonTokens,
  readEventInput,
  readSeverity,
  readVerbosity,
  VERBOSITIES,
} from '#core';
import { logfmtToJson } from './logfmt.js';
import { BadRecord, LONGEST_RECORD, type Format, type RawRecord } from './records.js';
import { hadInvalidBytes } from './text.js';
import { readTime, type DateOrder } from './time.js';

export interface EventOptions {
  wrap?: boolean;
  app?: string;
  type?: string;
  account?: string;
  severity?: Severity;
  verbosity?: Verbosity;
  levelKey?: string;
  timeKey?: string;
  dateOrder?: DateOrder;
}

type Fields = Record<string, unknown>;

const LEVEL_KEYS = [
  'level',
  'lvl',
  'loglevel',
  'log_level',
  'log.level',
  'levelname',
  'verbosity',
  'severity',
];
const TIME_KEYS = ['timestamp', '@timestamp', 'time', 'ts', 'datetime', 'asctime', 'date'];
const OTHER_LEVELS = new Map<string, Verbosity>([
  ...VERBOSITIES.map((level, index) => [`${(index + 1) * 10}`, level] as const),
  ['dbug', 'debug'],
  ['information', 'info'],
  ['err', 'error'],
  ['eror', 'error'],
  ['crit', 'fatal'],
  ['emerg', 'fatal'],
  ['panic', 'fatal'],
]);

function parse(text: string): Fields {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new BadRecord(`is not valid JSON: ${errorMessage(error)}`);
  }
  if (!isRecord(value) || Array.isArray(value)) throw new BadRecord('is not a JSON object');
  return value;
}

function levelOf(key: string, value: unknown): Verbosity {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const level = readVerbosity(text) ?? OTHER_LEVELS.get(text.trim().toLowerCase());
  if (level) return level;
  throw new BadRecord(
    `${key}: ${JSON.stringify(value).slice(0, 80)} is not a level; use ${VERBOSITIES.join(', ')} ` +
      'or 10 to 60 in tens, or name another key in --level-key',
  );
}

function wrapped(body: string, options: EventOptions): EventInput {
  const fields = new Map<string, unknown>();
  for (const [key, value] of Object.entries(parse(body))) {
    if (value !== null && value !== '') fields.set(key.toLowerCase(), value);
  }
  const textAt = (key: string): string | undefined => {
    const value = fields.get(key);
    return typeof value === 'string' ? value : undefined;
  };
  const keyAmong = (usual: string[], given?: string): string | undefined =>
    (given === undefined ? usual : [given.toLowerCase()]).find((key) => fields.has(key));
  const severity = readSeverity(textAt('severity') ?? '');
  if (severity === 'ok') fields.delete('severity');
  if (/^\d\d?:\d\d/.test(textAt('time') ?? '') && textAt('date')) {
    fields.set('time', `${textAt('date')} ${textAt('time')}`);
  }
  const levelKey = keyAmong(LEVEL_KEYS, options.levelKey);
  const timeKey = keyAmong(TIME_KEYS, options.timeKey);
  return {
    body,
    app_name: textAt('app_name') ?? options.app,
    event_type: textAt('event_type') ?? options.type,
    account_id: options.account,
    severity: severity ?? options.severity,
    verbosity: levelKey ? levelOf(levelKey, fields.get(levelKey)) : options.verbosity,
    timestamp: timeKey && new Date(readTime(timeKey, fields.get(timeKey), options.dateOrder)),
  };
}

/** The body's own tokens, since parsing rounds large numbers and reorders keys. */
function bodyText(event: string): string {
  let [depth, body, previous, inBody] = [0, '', '', false];
  for (const token of jsonTokens(event)) {
    if (depth === 1 && token === ':') {
      const key: unknown = JSON.parse(previous);
      inBody = key === 'body' || key === 'Body';
    }
    if (token === '{' || token === '[') {
      if (++depth === 2 && inBody && body) throw new BadRecord('has two bodies; keep one');
    }
    if (inBody && depth > 1) body += token;
    if (token === '}' || token === ']') depth--;
    previous = token;
  }
  return body;
}

function asEvent(text: string, options: EventOptions): EventInput {
  const fields = parse(text);
  if (!isRecord(fields.body ?? fields.Body)) {
    throw new BadRecord('has no object in "body"; give --wrap to make each record a body');
  }
  for (const key of ['timestamp', 'Timestamp']) {
    const time = fields[key] ?? undefined;
    if (time === undefined) continue;
    fields[key] = new Date(readTime(key, time, options.dateOrder)).toISOString();
  }
  fields.app_name ??= fields['App-Name'] ?? options.app;
  fields.severity ??= fields.Severity ?? options.severity;
  fields.verbosity ??= fields.Verbosity ?? options.verbosity;
  const event = readEventInput(fields, bodyText(text));
  return {
    body: event.body,
    id: event.id,
    app_name: event.appName,
    app_version: event.appVersion,
    event_type: event.eventType ?? options.type,
    account_id: event.accountId ?? options.account,
    severity: event.severity,
    verbosity: event.verbosity,
    node: event.node,
    timestamp: event.timestamp === undefined ? undefined : new Date(event.timestamp),
  };
}

/** Throws `BadRecord` or `InvalidData`. */
export function eventOf({ text }: RawRecord, format: Format, options: EventOptions): EventInput {
  if (text === undefined) {
    throw new BadRecord(
      `is longer than ${LONGEST_RECORD} characters; split it into smaller records`,
    );
  }
  if (hadInvalidBytes(text)) {
    throw new BadRecord(
      'has bytes that are not valid in its encoding; save the file as UTF-8, ' +
        'or name its encoding, such as --encoding windows-1252',
    );
  }
  if (format === 'logfmt') return wrapped(logfmtToJson(text), options);
  return options.wrap ? wrapped(text, options) : asEvent(text, options);
}
