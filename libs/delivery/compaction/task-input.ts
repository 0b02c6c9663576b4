import { InvalidData, validator } from '#core';
import schema from '#schemas/task.json' with { type: 'json' };
import type { Store } from '#store';

export const TASK_ACTIONS = ['compact_all', 'compact_node', 'compact_db'] as const;
export type TaskAction = (typeof TASK_ACTIONS)[number];

export interface TaskRow {
  node?: string;
  database?: string;
  force: boolean;
}

type GivenRow = Omit<TaskRow, 'force'> & { force?: boolean | string };

const validate = validator<{ records?: GivenRow[] }>(schema);
const TARGETS = { compact_all: undefined, compact_node: 'node', compact_db: 'database' } as const;

/** Refuses the whole input if any row names something that does not exist. */
export async function readRows(
  store: Store,
  action: TaskAction,
  data: unknown,
): Promise<TaskRow[]> {
  const { records = [] } = validate(data);
  const target = TARGETS[action];
  if (!target) return [{ force: records.map(readForce).includes(true) }];

  const names =
    target === 'node'
      ? (await store.nodes.list()).map(({ name }) => name)
      : [store.compaction.database];
  const choices = `one of: ${names.join(', ')}`;
  if (records.length === 0) {
    const message = `${action} needs CSV with the column ${target}, and a row with ${choices}`;
    throw InvalidData.at('records', 'required', message);
  }
  return records.map((record, index) => {
    const given = record[target]?.trim();
    const name =
      names.find((each) => each === given) ??
      names.find((each) => each.toLowerCase() === given?.toLowerCase());
    if (name) return { [target]: name, force: readForce(record, index) };
    throw InvalidData.at(`records.${index}.${target}`, 'enum', `must be ${choices}`);
  });
}

function readForce({ force = false }: GivenRow, index: number): boolean {
  const text = String(force).trim();
  if (/^(true|yes|1)$/i.test(text)) return true;
  if (/^(false|no|0|)$/i.test(text)) return false;
  throw InvalidData.at(`records.${index}.force`, 'enum', 'must be true, false or empty');
}
