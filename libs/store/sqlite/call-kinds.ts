import type { Method } from './protocol.js';

/**
 * The calls of one kind run in the order in which they were made. When many wait, the kinds share
 * the worker's time, so a call may then overtake those of other kinds.
 */
export type CallKind =
  | 'appends'
  | 'parts'
  | 'values'
  | 'claims'
  | 'events'
  | 'backlogs'
  | 'history'
  | 'reads'
  | 'upkeep';

type TableOf<M> = M extends `${infer Table}.${string}` ? Table : never;

const BY_TABLE: Record<TableOf<Method>, CallKind> = {
  intake: 'appends',
  documents: 'appends',
  staging: 'parts',
  // A publish may wait for a counter.
  counters: 'values',
  cells: 'claims',
  claims: 'claims',
  lanes: 'claims',
  deadLetters: 'backlogs',
  history: 'history',
  events: 'reads',
  listing: 'reads',
  deliveries: 'upkeep',
  loader: 'upkeep',
  snapshot: 'upkeep',
  space: 'upkeep',
  sweeper: 'upkeep',
};

const kinds = new Map<Method, CallKind>([
  ['deadLetters.skip', 'claims'],
  ['events.requeue', 'backlogs'],
  ['lanes.someCounts', 'reads'],
  // Deliveries wait for these, so they do not queue behind searches.
  ['listing.read', 'events'],
  ['space.checkWritable', 'values'],
]);

export function kindOf(method: Method): CallKind {
  let kind = kinds.get(method);
  if (!kind) {
    kind = BY_TABLE[method.slice(0, method.indexOf('.')) as TableOf<Method>];
    kinds.set(method, kind);
  }
  return kind;
}
