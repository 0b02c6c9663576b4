import { InvalidData, type EdrEvent } from '#core';
import schema from '#schemas/formatters/template.json' with { type: 'json' };
import { LEVEL_COLORS, RESET_COLOR } from '../colors.js';
import type { FormatterType } from '../formatter.js';
import { firstBytes } from '../safe-text.js';
import { Fields } from './fields.js';
import { readOptions, type Part } from './options.js';
import { WallClock } from './time.js';

type Render = (event: EdrEvent) => string;

const DEEPEST_NESTING = 64;
// Any other brace is literal text, so that a template can spell out JSON.
const PLACEHOLDER = /\{([^{}\s"]+)\}/;

function joined(renders: Render[]): Render {
  return (event) => {
    let text = '';
    for (const render of renders) text += render(event);
    return text;
  };
}

function compileText(template: string, fields: Fields): Render {
  const pieces = template.split(PLACEHOLDER).map((piece, index): Render => {
    if (index % 2 === 0) return () => piece;
    const value = fields.compile(piece, 'template');
    return (event) => value(event) ?? '';
  });
  return joined(pieces);
}

function compileParts(parts: Part[], fields: Fields, path: string): Render {
  const renders = parts.map((part, index): Render => {
    if (typeof part === 'string') return () => part;
    const at = `${path}.${index}`;
    const value = fields.compile(part.field, `${at}.field`);
    const otherwise = compileParts(part.else ?? [], fields, `${at}.else`);
    if (!part.then) return (event) => value(event) ?? otherwise(event);
    const then = compileParts(part.then, fields, `${at}.then`);
    return (event) => (value(event) === undefined ? otherwise(event) : then(event));
  });
  return joined(renders);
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
    const render =
      typeof template === 'string'
        ? compileText(template, fields)
        : compileParts(template, fields, 'template');
    const header = ({ verbosity, timestamp }: EdrEvent): string =>
      `=${verbosity === 'warn' ? 'WARNING' : verbosity.toUpperCase()} REPORT==== ${wall.legacy(timestamp)} ===\n`;

    return {
      contentType: 'text/plain; charset=utf-8',
      format(event) {
        const whole = options.legacy_header ? header(event) + render(event) : render(event);
        const record = maxSize ? firstBytes(whole, maxSize) : whole;
        if (!colors) return record;
        return (fields.usesColor ? '' : LEVEL_COLORS[event.verbosity]) + record + RESET_COLOR;
      },
    };
  },
};
