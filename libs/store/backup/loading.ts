import { Conflict } from '#core';
import type { DocumentRecord, StoreRecord, StoreRecords } from '../ports/transfer.js';

export interface DocumentSet {
  revision: number;
  documents: DocumentRecord[];
}

export type BulkRecord = Exclude<StoreRecord, { type: 'revision' | 'document' }>;

/** A store's side of a load. */
export interface LoadSteps {
  /** Marks the store as unfinished and clears it. False, with no change, if it has a revision. */
  begin(): Promise<boolean>;
  add(records: BulkRecord[]): Promise<void>;
  /** Writes the documents and removes the mark, both or neither. */
  finish(documents: DocumentSet): Promise<void>;
}

/** Adds the documents among `records` to `set`, and answers with the other records. */
export function setDocumentsAside(records: readonly StoreRecord[], set: DocumentSet): BulkRecord[] {
  const others: BulkRecord[] = [];
  for (const record of records) {
    if (record.type === 'revision') set.revision = record.revision;
    else if (record.type === 'document') set.documents.push(record);
    else others.push(record);
  }
  return others;
}

/** The documents go in last, so that a store with a revision is always a whole one. */
export async function loadInSteps(records: StoreRecords, steps: LoadSteps): Promise<void> {
  if (!(await steps.begin())) throw new Conflict('the store is not empty');
  const documents: DocumentSet = { revision: 0, documents: [] };
  for await (const batch of records) await steps.add(setDocumentsAside(batch, documents));
  await steps.finish(documents);
}
