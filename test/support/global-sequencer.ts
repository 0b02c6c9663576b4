/** Starts long test files first, so that none runs alone at the end. Runs from the build. */
import { createRequire } from 'node:module';
import { relative } from 'node:path';
import type * as Sequencers from '@jest/test-sequencer';

// The package's types describe its CommonJS form.
const { default: Sequencer } = createRequire(import.meta.url)(
  '@jest/test-sequencer',
) as typeof Sequencers.default;

type Tests = Parameters<InstanceType<typeof Sequencer>['sort']>[0];

/** Jest has no timings on a new machine, and keeps only one for a file that is in two projects. */
const LONGEST_FIRST = [
  /^test\/faults\/neighbours\//,
  /^test\/(chaos|browser|compat)\/|takeover|crashes|broker|isolation/,
  /^test\/(cluster|once|faults)\//,
  /^test\//,
  /./,
];

function rankOf({ path, context }: Tests[number]): number {
  return LONGEST_FIRST.findIndex((pattern) => pattern.test(relative(context.config.rootDir, path)));
}

export default class LongestFirst extends Sequencer {
  override async sort(tests: Tests): Promise<Tests> {
    return (await super.sort(tests)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
