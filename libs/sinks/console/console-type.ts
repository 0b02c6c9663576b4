import { InvalidData, validator, within } from '#core';
import { createFormatter, escapeControls, withEscaping } from '#formatters';
import schema from '#schemas/sinks/console.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { ConsoleSink } from './console-sink.js';

const LINES_PER_WRITE = 100;
// JSON may hold these as they are, and a terminal obeys them.
const C1_CONTROLS = /[\u007f-\u009f]/g;

const readOptions = validator<{ stream?: 'stdout' | 'stderr'; formatter?: object }>(schema);

export const consoleType: SinkType = {
  schema,
  forTenants: false,

  configure(input, environment, usage) {
    if (usage?.tenant) throw InvalidData.at('stream', 'forbidden', 'is only for the operator');
    const options = readOptions(input);
    const stream = (environment.console ?? process)[options.stream ?? 'stdout'];
    const colors = stream.isTTY === true && !process.env.NO_COLOR;
    const chosen = within('formatter', () =>
      createFormatter({ type: 'template', ...options.formatter }, { colors }),
    );
    const formatter = withEscaping(chosen, (text) => text.replace(C1_CONTROLS, escapeControls));
    return {
      traits: { maxBatch: LINES_PER_WRITE, ordered: true, formatter },
      open: () => new ConsoleSink(stream, formatter),
    };
  },
};
