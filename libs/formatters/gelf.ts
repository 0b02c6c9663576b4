import {
  StepCounter,
  TextBuilder,
  jsonString as quote,
  plainText,
  rewriteInChunks,
  validator,
} from '#core';
import type { EdrEvent, Steps, Verbosity } from '#core';
import schema from '#schemas/formatters/gelf.json' with { type: 'json' };
import {
  KeyList,
  METADATA_NAMES,
  costOf,
  flatBody,
  metadataWriter,
  uniqueNames,
} from './fields.js';
import type { Field } from './fields.js';
import { steppedFormatter, type FormatterType } from './formatter.js';
import { escapeControls } from './safe-text.js';

interface GelfOptions {
  override_host?: string;
  include_timestamp?: boolean;
  metadata?: string[];
  on_encode_failure?: string;
}

export const SYSLOG_LEVELS: Readonly<Record<Verbosity, number>> = {
  fatal: 2,
  error: 3,
  warn: 4,
  info: 6,
  debug: 7,
  trace: 7,
};

// Graylog drops the leading `_`, so `_level` or `_source` would meet the message's own fields.
const RECEIVERS_NAMES = ['id', 'message', 'full_message', 'source', 'timestamp', 'level'];
const RESERVED = new Set([...METADATA_NAMES, ...RECEIVERS_NAMES]);
const NOT_IN_NAMES = /[^\w.-]/g;
const STRING_OR_NUMBER = /^["\d-]/;

const readOptions = validator<GelfOptions>(schema);

export const gelfFormat: FormatterType = {
  schema,
  create(input) {
    const options = readOptions(input);
    const { override_host: host, include_timestamp: hasTimestamp = true } = options;
    const kept = options.metadata && new KeyList(options.metadata);
    const metadata = metadataWriter(
      METADATA_NAMES.filter((name) => kept?.hasMetadata(name) ?? true),
      (name) => (text) => `,"_${name}":${quote(text)}`,
    );
    const record = (event: EdrEvent, message: string, rest: string): string =>
      `{"version":"1.1","host":${quote(host ?? (event.node || 'unknown'))}` +
      `,"short_message":${message}` +
      (hasTimestamp ? `,"timestamp":${(event.timestamp / 1000).toFixed(3)}` : '') +
      `,"level":${SYSLOG_LEVELS[event.verbosity]}${metadata(event)}${rest}}`;
    const formatter = steppedFormatter('application/json', function* (event, maxLength) {
      const { message, fields } = yield* flatBody(event);
      const rest = yield* additionalFields(fields, kept, maxLength);
      const text = record(event, shortMessage(event, message), rest);
      return yield* rewriteInChunks(text, escapeControls, maxLength);
    });
    const failureText = options.on_encode_failure;
    if (failureText === undefined) return formatter;
    return {
      ...formatter,
      substitute: (event) => escapeControls(record(event, quote(failureText), '')),
    };
  },
};

/** Receivers discard a message whose `short_message` is blank. */
function shortMessage(event: EdrEvent, json: string): string {
  const texts = [plainText(json), event.eventType, event.appName];
  return quote(texts.find((text) => text?.trim()) ?? '-');
}

const asName = (path: string): string => path.replace(NOT_IN_NAMES, '_');

function* additionalFields(
  fields: readonly Field[],
  kept: KeyList | undefined,
  maxLength: number,
): Steps<string> {
  const unique = uniqueNames();
  const counter = new StepCounter();
  const text = new TextBuilder(maxLength);
  for (const field of fields) {
    if (counter.isDue(costOf(field))) yield;
    const [path, json] = field;
    if (json === 'null') continue;
    const plain = (yield* rewriteInChunks(path, asName)) || '_';
    const name = RESERVED.has(plain) ? `body_${plain}` : plain;
    if (kept && !kept.hasBodyField(path) && !kept.hasBodyField(name)) continue;
    text.add(`,"_${unique(name)}":${STRING_OR_NUMBER.test(json) ? json : quote(json)}`);
  }
  return text.toString();
}
