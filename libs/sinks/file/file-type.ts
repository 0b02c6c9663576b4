import { InvalidData, validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/file.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { FileSink } from './file-sink.js';
import { Location } from './location.js';

const LINES_PER_SYNC = 1000;

const readOptions = validator<{ path: string; node?: string; formatter?: unknown }>(schema);

export const fileType: SinkType = {
  schema,
  forTenants: false,

  configure(input, environment, usage) {
    if (usage?.tenant) throw InvalidData.at('path', 'forbidden', 'is only for the operator');
    const options = readOptions(input);
    const formatter = within('formatter', () => createFormatter(options.formatter));
    const location = new Location(options.path, environment);
    location.check();
    return {
      traits: { maxBatch: LINES_PER_SYNC, ordered: true, prepares: true, node: options.node },
      open: () => new FileSink(location, formatter),
    };
  },
};
