import { InvalidData, validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/console.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { ConsoleSink } from './console-sink.js';

const LINES_PER_WRITE = 100;

const readOptions = validator<{ stream?: 'stdout' | 'stderr'; formatter?: object }>(schema);

export const consoleType: SinkType = {
  schema,
  forTenants: false,

  configure(input, environment, usage) {
    if (usage?.tenant) throw InvalidData.at('stream', 'forbidden', 'is only for the operator');
    const options = readOptions(input);
    const stream = (environment.console ?? process)[options.stream ?? 'stdout'];
    const colors = stream.isTTY === true && !process.env.NO_COLOR;
    const formatter = within('formatter', () =>
      createFormatter({ type: 'template', ...options.formatter }, { colors }),
    );
    return {
      traits: { maxBatch: LINES_PER_WRITE, ordered: true },
      open: () => new ConsoleSink(stream, formatter),
    };
  },
};
