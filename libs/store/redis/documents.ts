import { Unavailable, type Listeners } from '#core';
import type { DocumentChange, DocumentChanges, Documents } from '../ports/documents.js';
import {
  CHANGES,
  COMMIT,
  READ_DOCUMENTS,
  SCAN_DOCUMENTS,
  type StoredDocument,
} from './lua/documents.js';
import { STEP } from './lua/script.js';
import type { Notices } from './notices.js';
import type { Run, Session } from './session.js';
import { cellOf } from './values.js';

export interface FollowedDocuments {
  documents: Documents;
  /** Throws from the loss of a connection until whoever follows the documents has read them again. */
  checkCurrent: () => void;
}

export function createDocuments(
  session: Session,
  notices: Notices,
  onResync: Listeners,
): FollowedDocuments {
  // Redis may have lost commits while it was away, and then its list of changes proves nothing.
  let resyncs = 0;
  let resynced = 0;
  let isCutOff = false;
  let isFollowed = false;
  for (const link of [session.link, notices.link]) link.onDown.add(() => (isCutOff = true));
  onResync.add(() => {
    isCutOff = false;
    resyncs++;
    notices.documents.notify();
  });

  function checkCurrent(): void {
    if (!isFollowed || (!isCutOff && resyncs === resynced)) return;
    // The read after the reconnect may have failed.
    if (!isCutOff) notices.documents.notify();
    throw new Unavailable('the configuration must be read again first');
  }

  const documents: Documents = {
    async changesSince(since) {
      const seen = resyncs;
      const from = seen === resynced ? since : 0;
      const changes = await session.inSteps((step) => readChanges(step, from));
      resynced = seen;
      return changes;
    },

    async commit(revision, writes) {
      const pairs = writes.flatMap(({ collection, id, value }) => [
        JSON.stringify([collection, id]),
        value === null ? '' : `=${value}`,
      ]);
      return (await session.run(COMMIT, [revision, ...pairs])) === 1;
    },

    onChange(listener) {
      isFollowed = true;
      return notices.documents.add(listener);
    },
  };
  return { documents, checkCurrent };
}

/**
 * What takes several steps to read may change meanwhile, so it then asks for the changes since it
 * began, until those fit in one step. The result is then of one revision.
 */
async function readChanges(step: Run, since: number): Promise<DocumentChanges> {
  const found = new Map<string, DocumentChange>();
  const keep = (rows: readonly StoredDocument[]): void => {
    for (const row of rows) found.set(row[0], documentOf(row));
  };
  for (let from = since, complete = false; ;) {
    const [revision, rows, unread = []] = await step(CHANGES, [from]);
    from = revision;
    if (!rows) {
      if (revision === 0) return { revision, complete: true, documents: [] };
      complete = true;
      found.clear();
      let cursor = '0';
      do {
        const [some, next] = await step(SCAN_DOCUMENTS, [cursor]);
        keep(some);
        cursor = next;
      } while (cursor !== '0');
      continue;
    }
    keep(rows);
    if (unread.length === 0) {
      const documents = [...found.values()].filter(({ value }) => !complete || value !== null);
      return { revision, complete, documents };
    }
    for (let done = 0; done < unread.length;) {
      const some = await step(READ_DOCUMENTS, unread.slice(done, done + 2 * STEP));
      keep(some);
      done += 2 * some.length;
    }
  }
}

function documentOf([place, stored]: StoredDocument): DocumentChange {
  const [collection, id] = JSON.parse(place) as [string, string];
  const { value, version } = cellOf(stored);
  return { collection, id, revision: version, value: stored.includes('=') ? value : null };
}
