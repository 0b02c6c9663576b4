import { InvalidData, validator, within } from '#core';
import schema from '#schemas/formatters/formatter.json' with { type: 'json' };
import { cloudEventsFormat } from './cloudevents.js';
import type { Formatter, FormatterType, Medium } from './formatter.js';
import { gelfFormat } from './gelf.js';
import { jsonFormat } from './json.js';
import { logfmtFormat } from './logfmt.js';
import { templateFormat } from './template/template.js';

export const formatterTypes: ReadonlyMap<string, FormatterType> = new Map([
  ['json', jsonFormat],
  ['logfmt', logfmtFormat],
  ['template', templateFormat],
  ['gelf', gelfFormat],
  ['cloudevents', cloudEventsFormat],
]);

const readConfig = validator<{ type?: string; options?: unknown }>(schema);

/** From `{"type", "options"}`; with nothing, the default. Throws `InvalidData`. */
export function createFormatter(config: unknown = {}, medium?: Medium): Formatter {
  const { type = schema.properties.type.default, options = {} } = readConfig(config);
  const format = formatterTypes.get(type);
  if (!format) {
    throw InvalidData.at('type', 'enum', `must be one of ${[...formatterTypes.keys()].join(', ')}`);
  }
  return within('options', () => format.create(options, medium));
}
