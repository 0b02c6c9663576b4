import {
  InvalidData,
  StepCounter,
  TextBuilder,
  TextTooLong,
  type EdrEvent,
  type Steps,
} from '#core';
import schema from '#schemas/formatters/template.json' with { type: 'json' };
import { LEVEL_COLORS, RESET_COLOR } from '../colors.js';
import { steppedFormatter, type FormatterType } from '../formatter.js';
import { firstBytes } from '../safe-text.js';
import { Fields, type Value } from './fields.js';
import { readOptions, type Part } from './options.js';
import { WallClock } from './time.js';

type Piece = string | { value: Value; ifPresent?: Piece[]; ifMissing: Piece[] };

/** One record while it is being built. */
interface Draft {
  event: EdrEvent;
  text: TextBuilder;
  counter: StepCounter;
  /** Building stops once the text is longer than this. */
  stopLength: number;
}

const DEEPEST_NESTING = 64;
// Any other brace is literal text, so that a template can spell out JSON.
const PLACEHOLDER = /\{([^{}\s"]+)\}/;

function compileText(template: string, fields: Fields): Piece[] {
  return template
    .split(PLACEHOLDER)
    .map((piece, index) =>
      index % 2 === 0 ? piece : { value: fields.compile(piece, 'template'), ifMissing: [] },
    );
}

function compileParts(parts: Part[], fields: Fields, path: string): Piece[] {
  return parts.map((part, index) => {
    if (typeof part === 'string') return part;
    const at = `${path}.${index}`;
    return {
      value: fields.compile(part.field, `${at}.field`),
      ifMissing: compileParts(part.else ?? [], fields, `${at}.else`),
      ifPresent: part.then && compileParts(part.then, fields, `${at}.then`),
    };
  });
}

function* render(pieces: readonly Piece[], draft: Draft): Steps {
  const { event, text, counter } = draft;
  for (const piece of pieces) {
    if (text.length > draft.stopLength) return;
    if (typeof piece === 'string') {
      text.add(piece);
      continue;
    }
    const reading = piece.value(event);
    const value = typeof reading === 'object' ? yield* reading : reading;
    // Any field may have read the whole body.
    if (counter.isDue(event.body.length + (value?.length ?? 0))) yield;
    if (value === undefined) yield* render(piece.ifMissing, draft);
    else if (piece.ifPresent) yield* render(piece.ifPresent, draft);
    else text.add(value.slice(0, draft.stopLength - text.length + 1));
  }
}

/** Before validation, which would otherwise follow the nesting until the stack ends. */
function refuseDeepNesting(value: unknown, room = DEEPEST_NESTING * 2): void {
  if (typeof value !== 'object' || value === null) return;
  if (room < 0) {
    throw InvalidData.at('template', 'depth', `must nest at most ${DEEPEST_NESTING} parts deep`);
  }
  for (const member of Object.values(value)) refuseDeepNesting(member, room - 1);
}

export const templateFormat: FormatterType = {
  schema,
  create(input, { colors = false } = {}) {
    refuseDeepNesting(input);
    const options = readOptions(input);
    const { template = schema.properties.template.default, max_size: maxSize } = options;
    const wall = new WallClock(options.time_offset, options.time_designator);
    const fields = new Fields(options, wall, colors);
    const pieces =
      typeof template === 'string'
        ? compileText(template, fields)
        : compileParts(template, fields, 'template');
    const header = ({ verbosity, timestamp }: EdrEvent): string =>
      `=${verbosity === 'warn' ? 'WARNING' : verbosity.toUpperCase()} REPORT==== ${wall.legacy(timestamp)} ===\n`;

    return steppedFormatter('text/plain; charset=utf-8', function* (event, maxLength) {
      const text = new TextBuilder();
      const stopLength = Math.min(maxSize ?? Infinity, maxLength);
      if (options.legacy_header) text.add(header(event));
      yield* render(pieces, { event, text, stopLength, counter: new StepCounter() });
      if (text.length > stopLength && stopLength !== maxSize) throw new TextTooLong(maxLength);
      const record = maxSize ? firstBytes(text.toString(), maxSize) : text.toString();
      if (!colors) return record;
      return (fields.usesColor ? '' : LEVEL_COLORS[event.verbosity]) + record + RESET_COLOR;
    });
  },
};
