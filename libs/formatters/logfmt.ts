import {
  InvalidData,
  StepCounter,
  TextBuilder,
  isoTime,
  jsonString as quote,
  plainText,
  rewriteInChunks,
  validator,
  type EdrEvent,
  type Steps,
} from '#core';
import schema from '#schemas/formatters/logfmt.json' with { type: 'json' };
import {
  KeyList,
  METADATA_NAMES,
  costOf,
  flatBody,
  metadataWriter,
  uniqueNames,
} from './fields.js';
import type { FlatBody } from './fields.js';
import { steppedFormatter, type FormatterType } from './formatter.js';
import { escapeControls } from './safe-text.js';

type Part = 'timestamp' | 'level' | 'message' | 'node' | 'metadata';
/** Gives pairs, each with a space before it. */
type Writer = (event: EdrEvent, body: FlatBody, maxLength: number) => string | Steps<string>;

interface LogfmtOptions {
  format?: Part[];
  delimiter?: string;
  timestamp_key?: string;
  level_key?: string;
  message_key?: string;
  timestamp_format?: keyof typeof TIMESTAMPS;
  include?: string[];
  exclude?: string[];
}

const DEFAULT_FORMAT: Part[] = ['timestamp', 'level', 'message', 'metadata'];
/** These have parts of their own in `format`. */
const ONLY_ON_REQUEST = ['verbosity', 'node'];

const TIMESTAMPS = {
  iso8601: isoTime,
  elixir: (unixMs: number): string => `"${isoTime(unixMs).slice(0, -1).replace('T', ' ')}"`,
  epoch_seconds: (unixMs: number): string => String(Math.floor(unixMs / 1000)),
  epoch_ms: (unixMs: number): string => String(Math.floor(unixMs)),
};

const NOT_BARE = /[\s"=\\\p{Cc}\p{Surrogate}\u202a-\u202e\u2066-\u2069]/u;
const EVERY_NOT_BARE = new RegExp(NOT_BARE, 'gu');
const KEYWORD = /^(?:true|false|null|nil|nan|[+-]?inf(?:inity)?)$/i;

const readOptions = validator<LogfmtOptions>(schema);

export const logfmtFormat: FormatterType = {
  schema,
  create(input) {
    const options = readOptions(input);
    const { format = DEFAULT_FORMAT, delimiter = '=', timestamp_format = 'iso8601' } = options;
    const keys = keysOf(options, delimiter);
    const time = TIMESTAMPS[timestamp_format];
    const writers: Record<Part, Writer> = {
      timestamp: (event) => ` ${keys.timestamp}${delimiter}${time(event.timestamp)}`,
      level: (event) => ` ${keys.level}${delimiter}${event.verbosity}`,
      message: (_, body) => ` ${keys.message}${delimiter}${jsonValue(body.message, delimiter)}`,
      node: (event) => ` node${delimiter}${textValue(event.node, delimiter)}`,
      metadata: otherPairs(
        options,
        delimiter,
        format.flatMap((part) => (part === 'metadata' ? [] : keys[part])),
      ),
    };
    const parts = format.filter(
      (part) => part === 'metadata' || !options.exclude?.includes(keys[part]),
    );
    // A message that is excluded must not come back as a field of the body.
    const takesMessage = format.includes('message');
    return steppedFormatter('text/plain; charset=utf-8', function* (event, maxLength) {
      const body = yield* flatBody(event, takesMessage);
      let line = '';
      for (const part of parts) {
        const pairs = writers[part](event, body, maxLength);
        line += typeof pairs === 'string' ? pairs : yield* pairs;
      }
      return yield* rewriteInChunks(line.slice(1), escapeControls, maxLength);
    });
  },
};

function keysOf(
  options: LogfmtOptions,
  delimiter: string,
): Record<Exclude<Part, 'metadata'>, string> {
  const keys = { timestamp: 'timestamp', level: 'level', message: 'message', node: 'node' };
  const taken = ['node'];
  for (const part of ['timestamp', 'level', 'message'] as const) {
    const key = options[`${part}_key`] ?? part;
    if (taken.includes(key) || key.includes(delimiter)) {
      const rule = 'must differ from the other keys, and must not hold the delimiter';
      throw InvalidData.at(`${part}_key`, 'pattern', rule);
    }
    taken.push(key);
    keys[part] = key;
  }
  return keys;
}

/** The app and the body come first, since people read those; the long ids follow. */
function otherPairs(options: LogfmtOptions, delimiter: string, ownKeys: string[]): Writer {
  const included = options.include && new KeyList(options.include);
  const excluded = options.exclude && new KeyList(options.exclude);
  const names = METADATA_NAMES.filter(
    (name) =>
      !ownKeys.includes(name) &&
      (included?.hasMetadata(name) ?? !ONLY_ON_REQUEST.includes(name)) &&
      !excluded?.hasMetadata(name),
  );
  const pair = (name: string) => (text: string) =>
    ` ${name}${delimiter}${textValue(text, delimiter)}`;
  const app = metadataWriter(names.includes('app_name') ? ['app_name'] : [], pair);
  const rest = metadataWriter(
    names.filter((name) => name !== 'app_name'),
    pair,
  );
  const reserved = new Set([...METADATA_NAMES, ...ownKeys, options.level_key ?? 'level']);
  return function* (event, { fields }, maxLength) {
    const unique = uniqueNames();
    const counter = new StepCounter();
    // The line loses its first space.
    const pairs = new TextBuilder(maxLength + 1);
    pairs.add(app(event));
    for (const field of fields) {
      if (counter.isDue(costOf(field))) yield;
      const [path, json] = field;
      if (included && !included.hasBodyField(path)) continue;
      if (excluded && (excluded.hasBodyField(path) || excluded.reachesInto(field))) continue;
      const plain = isBare(path, delimiter) ? path || '_' : yield* keyOf(path, delimiter);
      let key = unique(reserved.has(plain) ? `body.${plain}` : plain);
      while (reserved.has(key)) key = unique(key);
      pairs.add(` ${key}${delimiter}${jsonValue(json, delimiter)}`);
    }
    return pairs.toString() + rest(event);
  };
}

/** Readers know no quoting for keys, so what cannot stand in one is replaced. */
function* keyOf(path: string, delimiter: string): Steps<string> {
  const key = yield* rewriteInChunks(path, (chunk) => chunk.replace(EVERY_NOT_BARE, '_'));
  return key.replaceAll(delimiter, '_');
}

function isBare(text: string, delimiter: string): boolean {
  return !NOT_BARE.test(text) && !text.includes(delimiter);
}

function textValue(text: string, delimiter: string): string {
  const readsAsText = isBare(text, delimiter) && Number.isNaN(Number(text)) && !KEYWORD.test(text);
  return readsAsText ? text : quote(text);
}

function jsonValue(json: string, delimiter: string): string {
  if (json === 'null') return '';
  const isText = json.startsWith('"') || json.startsWith('{') || json.startsWith('[');
  return isText ? textValue(plainText(json), delimiter) : json;
}
