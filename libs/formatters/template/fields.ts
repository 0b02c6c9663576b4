import {
  InvalidData,
  compileField,
  jsonAtInSteps,
  plainText,
  rewriteInChunks,
  toDepth,
  type EdrEvent,
  type Field,
  type Steps,
} from '#core';
import { LEVEL_COLORS } from '../colors.js';
import { bodyMessage } from '../message.js';
import { escapeControls, firstCharacters, safeText } from '../safe-text.js';
import type { TemplateOptions } from './options.js';
import type { WallClock } from './time.js';

/** Safe text, or `undefined` for a field that is missing or `null`. */
export type Value = (event: EdrEvent) => string | undefined | Steps<string | undefined>;

/** The fields that a template can name. */
export class Fields {
  /** Whether any that was compiled is `color`. */
  usesColor = false;
  private readonly own: ReadonlyMap<string, Value>;

  constructor(
    private readonly options: TemplateOptions,
    wall: WallClock,
    colors: boolean,
  ) {
    this.own = new Map<string, Value>([
      ['time', (event) => wall.time(event.timestamp)],
      ['date', (event) => wall.date(event.timestamp)],
      ['clock', (event) => wall.clock(event.timestamp)],
      ['level', (event) => event.verbosity],
      ['sev', (event) => event.verbosity.charAt(0).toUpperCase()],
      ['message', (event) => this.message(event)],
      ['color', (event) => (colors ? LEVEL_COLORS[event.verbosity] : undefined)],
    ]);
  }

  /** Throws `InvalidData` at `path` for an unknown field. */
  compile(field: string | string[], path: string): Value {
    const steps = typeof field === 'string' ? field.split('.') : field;
    const [first = '', ...keys] = steps;
    const own = keys.length === 0 && this.own.get(first);
    if (first === 'color') this.usesColor = true;
    if (own) return own;

    const { name, read } = this.ofFilters(steps, path);
    if (name === 'body') return ({ body }) => this.bodyField(body, keys);
    return (event) => {
      const value = read(event, undefined);
      if (value === undefined) return undefined;
      return this.safe(typeof value === 'string' ? value : JSON.stringify(value));
    };
  }

  private ofFilters(steps: string[], path: string): Field {
    try {
      return compileField(steps);
    } catch (error) {
      if (!(error instanceof InvalidData)) throw error;
      const others = `${error.problems.field?.enum?.message}, ${[...this.own.keys()].join(', ')}`;
      throw InvalidData.at(path, 'enum', `"${steps.join('.')}" is not a field: it ${others}`);
    }
  }

  private *message({ body, eventType, appName }: EdrEvent): Steps<string> {
    const json = yield* bodyMessage(body);
    return yield* this.safe(json === undefined ? (eventType ?? appName) : yield* this.show(json));
  }

  private *bodyField(body: string, keys: readonly string[]): Steps<string | undefined> {
    const json = yield* jsonAtInSteps(body, keys);
    if (json === undefined || json === 'null') return undefined;
    return yield* this.safe(yield* this.show(json));
  }

  private *show(json: string): Steps<string> {
    if (json.startsWith('"')) return plainText(json);
    const { depth } = this.options;
    const shown = depth === undefined ? json : yield* toDepth(json, depth);
    return yield* rewriteInChunks(shown, escapeControls);
  }

  private safe(text: string): Steps<string> {
    const { chars_limit: limit } = this.options;
    return rewriteInChunks(limit ? firstCharacters(text, limit) : text, this.safeChunk);
  }

  /** A further line is indented, so that it cannot pass for the start of a record. */
  private readonly safeChunk = (text: string): string =>
    safeText(text, this.options.single_line === false ? '\n  ' : ', ');
}
