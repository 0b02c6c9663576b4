import type { Cancel } from '#core';

export interface DocumentWrite {
  collection: string;
  id: string;
  /** `null` deletes. */
  value: string | null;
}

export interface DocumentChange extends DocumentWrite {
  /** The store's revision when the document was last written. */
  revision: number;
}

export interface DocumentChanges {
  revision: number;
  /** These are all the documents there are: the reader forgets any others. */
  complete: boolean;
  documents: DocumentChange[];
}

/** Configuration. One revision counts the commits of all documents; an empty store is at 0. */
export interface Documents {
  changesSince(revision: number): Promise<DocumentChanges>;
  /** Writes all or nothing as `revision + 1`. False if the store is no longer at `revision`. */
  commit(revision: number, writes: readonly DocumentWrite[]): Promise<boolean>;
  /** Called when another node may have committed, and after a reconnect. */
  onChange(listener: () => void): Cancel;
  /**
   * Names a document that is never deleted. A store that can lose its data while it is open
   * rejects reads, publishes and claims with `Unavailable` for as long as that one is missing.
   */
  pin?(collection: string, id: string): void;
}
