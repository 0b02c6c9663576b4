import type { Replica } from '#store';
import { EDR } from './categories.js';
import { SYSTEM_CONFIGS } from './sections.js';

/** The names of the filters that drop events, on whichever node or zone they apply. */
export function stopFilterNames(replica: Replica): string[] {
  const sections = Object.values(replica.get(SYSTEM_CONFIGS, EDR.name)?.value ?? {});
  const filters = sections.flatMap((section) => EDR.check(section).filters ?? []);
  return [...new Set(filters.filter(({ action }) => action === 'stop').map(({ name }) => name))];
}
