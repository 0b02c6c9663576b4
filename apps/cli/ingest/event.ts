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
import type { FallbackOption, KeyOption, OptionUsage } from './option-usage.js';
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

interface Reading {
  options: EventOptions;
  usage: OptionUsage;
  line: number;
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
/** From 0, emergency, to 7, debug. */
const SYSLOG_LEVELS = [
  'fatal',
  'fatal',
  'fatal',
  'error',
  'warn',
  'info',
  'info',
  'debug',
] as const;
const OTHER_LEVELS = new Map<string, Verbosity>([
  ...SYSLOG_LEVELS.map((level, index) => [`${index}`, level] as const),
  // As MongoDB and glog write them.
  ...VERBOSITIES.map((level) => [level.charAt(0), level] as const),
  ...['d1', 'd2', 'd3', 'd4', 'd5'].map((level) => [level, 'debug'] as const),
  ...VERBOSITIES.map((level, index) => [`${(index + 1) * 10}`, level] as const),
  ['dbug', 'debug'],
  ['informational', 'info'],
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
    `${key}: ${JSON.stringify(value).slice(0, 80)} is not a level; use ${VERBOSITIES.join(', ')}, ` +
      '0 to 7 as in syslog or 10 to 60 in tens, or name another key in --level-key',
  );
}

/** In any letter case. A dot is part of a key, or else leads into an object or a list. */
function valueAt(holder: unknown, path: string): unknown {
  if (typeof holder !== 'object' || holder === null) return undefined;
  let nested: unknown;
  for (const [name, value] of Object.entries<unknown>({ ...holder }).reverse()) {
    const key = name.toLowerCase();
    if (key === path && value !== null && value !== '') return value;
    if (path.startsWith(`${key}.`)) nested ??= valueAt(value, path.slice(key.length + 1));
  }
  return nested;
}

function timeOf(key: string, value: unknown, { options, usage }: Reading): Date {
  const order = (): DateOrder | undefined => {
    usage.noteUse('dateOrder');
    return options.dateOrder;
  };
  return new Date(readTime(key, value, order));
}

/** An option's value, for a record that has none of its own. */
function fallback<K extends FallbackOption>(option: K, reading: Reading): EventOptions[K] {
  reading.usage.noteUse(option);
  return reading.options[option];
}

function wrapped(body: string, reading: Reading): EventInput {
  const { options, usage, line } = reading;
  const record = parse(body);
  usage.noteRecord();
  const fields = new Map<string, unknown>();
  for (const [key, value] of Object.entries(record)) {
    if (value !== null && value !== '') fields.set(key.toLowerCase(), value);
  }
  const textAt = (key: string): string | undefined => {
    const value = fields.get(key);
    return typeof value === 'string' ? value : undefined;
  };
  const find = (option: KeyOption, usual: string[]): [key: string, value: unknown] | undefined => {
    const given = options[option];
    for (const key of given === undefined ? usual : [given.toLowerCase()]) {
      const value = fields.get(key) ?? (key.includes('.') ? valueAt(record, key) : undefined);
      if (value === undefined) continue;
      usage.noteUse(option);
      return [given ?? key, value];
    }
    if (given !== undefined) usage.noteMiss(option, line);
    return undefined;
  };
  const severity = readSeverity(textAt('severity') ?? '');
  if (severity === 'ok') fields.delete('severity');
  if (/^\d\d?:\d\d/.test(textAt('time') ?? '') && textAt('date')) {
    fields.set('time', `${textAt('date')} ${textAt('time')}`);
  }
  const level = find('levelKey', LEVEL_KEYS);
  const time = find('timeKey', TIME_KEYS);
  return {
    body,
    app_name: textAt('app_name') ?? fallback('app', reading),
    event_type: textAt('event_type') ?? fallback('type', reading),
    account_id: fallback('account', reading),
    severity: severity ?? fallback('severity', reading),
    verbosity: level ? levelOf(...level) : fallback('verbosity', reading),
    timestamp: time && timeOf(...time, reading),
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

function asEvent(text: string, reading: Reading): EventInput {
  const fields = parse(text);
  if (!isRecord(fields.body ?? fields.Body)) {
    throw new BadRecord('has no object in "body"; give --wrap to make each record a body');
  }
  for (const key of ['timestamp', 'Timestamp']) {
    const time = fields[key] ?? undefined;
    if (time === undefined) continue;
    fields[key] = timeOf(key, time, reading).toISOString();
  }
  reading.usage.noteRecord();
  fields.app_name ??= fields['App-Name'] ?? fallback('app', reading);
  fields.severity ??= fields.Severity ?? fallback('severity', reading);
  fields.verbosity ??= fields.Verbosity ?? fallback('verbosity', reading);
  const event = readEventInput(fields, bodyText(text));
  return {
    body: event.body,
    id: event.id,
    app_name: event.appName,
    app_version: event.appVersion,
    event_type: event.eventType ?? fallback('type', reading),
    account_id: event.accountId ?? fallback('account', reading),
    severity: event.severity,
    verbosity: event.verbosity,
    node: event.node,
    timestamp: event.timestamp === undefined ? undefined : new Date(event.timestamp),
  };
}

/** Throws `BadRecord` or `InvalidData`. */
export function eventOf(
  { text, line }: RawRecord,
  format: Format,
  options: EventOptions,
  usage: OptionUsage,
): EventInput {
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
  const reading = { options, usage, line };
  const json = format === 'logfmt' ? logfmtToJson(text) : text;
  return options.wrap || format === 'logfmt' ? wrapped(json, reading) : asEvent(json, reading);
}
