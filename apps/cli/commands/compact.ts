import type { Command } from 'commander';
import type { CompactionResult } from '#client';
import { addApiCommand, clientOf, show } from '../command.js';
import { table, type Columns } from '../output.js';

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

const COLUMNS: Columns<CompactionResult> = {
  node: ({ node }) => node,
  database: ({ database }) => database,
  before: (result) => megabytes(result.before_disk),
  after: (result) => megabytes(result.after_disk),
  'live data': (result) => megabytes(result.after_data),
};

export function addCompact(program: Command): void {
  const command = addApiCommand(program, 'compact', "give back the store's unused space", [
    'edr compact',
    'edr compact --force',
  ]).option('--force', 'compact even if there is little to gain');
  command.action(async ({ force = false }: { force?: boolean }) => {
    const { status, error, results } = await clientOf(command).tasks.run('compact_all', [
      { force },
    ]);
    if (status !== 'success') throw new Error(`compaction failed: ${error}`);
    show(command, results, table(results, COLUMNS, 'There is no database.'));
  });
}
