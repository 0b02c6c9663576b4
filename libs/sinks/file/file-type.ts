import { InvalidData, validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/file.json' with { type: 'json' };
import type { SinkType } from '../sink.js';
import { FileSink } from './file-sink.js';
import { Location } from './location.js';
import { Rotation, type RotateOptions } from './rotation.js';

const LINES_PER_SYNC = 1000;

const readOptions = validator<{
  path: string;
  mode?: string;
  node?: string;
  formatter?: unknown;
  rotate?: RotateOptions;
}>(schema);

export const fileType: SinkType = {
  schema,
  forTenants: false,

  configure(input, environment, usage) {
    if (usage?.tenant) throw InvalidData.at('path', 'forbidden', 'is only for the operator');
    const options = readOptions(input);
    const formatter = within('formatter', () => createFormatter(options.formatter));
    const location = new Location(options.path, environment);
    location.check();
    const { rotate } = options;
    if (rotate && rotate.size === undefined && rotate.date === undefined) {
      throw InvalidData.at(
        'rotate',
        'required',
        'needs a size, a date or both, such as {"size": 10485760, "date": "$D0"}',
      );
    }
    const rotation = rotate && within('rotate', () => new Rotation(rotate, environment));
    const mode = options.mode === undefined ? undefined : parseInt(options.mode, 8);
    return {
      traits: {
        maxBatch: LINES_PER_SYNC,
        ordered: true,
        prepares: true,
        node: options.node,
        formatter,
      },
      open: () => new FileSink(location, formatter, rotation, mode),
    };
  },
};
