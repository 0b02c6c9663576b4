import { Unavailable, type Cancel, type Listeners, type Logger } from '#core';
import type {
  DocumentChange,
  DocumentChanges,
  DocumentWrite,
  Documents,
} from '../ports/documents.js';
import {
  CHANGES,
  COMMIT,
  HAS_DOCUMENT,
  READ_DOCUMENTS,
  SCAN_DOCUMENTS,
  SKIP_REVISIONS,
  type StoredDocument,
} from './lua/documents.js';
import { STEP } from './lua/script.js';
import type { Notices } from './notices.js';
import type { Run, Session } from './session.js';
import { cellOf } from './values.js';

const DATA_LOST =
  "Redis no longer holds this installation's data. Start Redis on its own files, or stop all " +
  'nodes and restore a backup. To begin again with nothing, restart this node';

/**
 * After a reconnect Redis may have lost commits, and others may have taken their revisions. Its
 * list of changes proves nothing then, so whoever follows the documents must read them all again.
 */
export class RedisDocuments implements Documents {
  private resyncs = 0;
  /** The count of resyncs and the connection's epoch at the latest read. */
  private read = { resyncs: 0, epoch: 0 };
  private isCutOff = false;
  private isFollowed = false;
  private pinned?: string;
  private isLost = false;

  constructor(
    private readonly session: Session,
    private readonly notices: Notices,
    onResync: Listeners,
    private readonly logger: Logger,
  ) {
    this.read.epoch = session.link.epoch;
    for (const link of [session.link, notices.link]) link.onDown.add(() => (this.isCutOff = true));
    onResync.add(() => {
      this.isCutOff = false;
      this.resyncs++;
      notices.documents.notify();
    });
  }

  /** True while the follower's revision may stand for other documents than it does in Redis. */
  get isStale(): boolean {
    const { resyncs, epoch } = this.read;
    const hasMissed = resyncs !== this.resyncs || epoch !== this.session.link.epoch;
    return this.isFollowed && (hasMissed || this.isLost);
  }

  changesSince(since: number): Promise<DocumentChanges> {
    return this.session.inSteps(async (step) => {
      const read = { resyncs: this.resyncs, epoch: this.session.link.epoch };
      const { isStale } = this;
      if (isStale) {
        await this.checkPinned(step);
        await this.skipRevisions(step, since);
      }
      const changes = await readChanges(step, isStale ? 0 : since);
      if (changes.complete) await this.checkPinned(step);
      this.session.link.checkEpoch(read.epoch);
      if (this.isLost) this.logger.info({}, "Redis holds this installation's data again");
      this.isLost = false;
      this.read = read;
      return changes;
    });
  }

  async commit(revision: number, writes: readonly DocumentWrite[]): Promise<boolean> {
    if (this.isStale) return false;
    const pairs = writes.flatMap(({ collection, id, value }) => [
      JSON.stringify([collection, id]),
      value === null ? '' : `=${value}`,
    ]);
    return (await this.session.run(COMMIT, [revision, ...pairs])) === 1;
  }

  onChange(listener: () => void): Cancel {
    this.isFollowed = true;
    return this.notices.documents.add(listener);
  }

  pin(collection: string, id: string): void {
    this.pinned = JSON.stringify([collection, id]);
  }

  /** Throws from the loss of a connection until the follower has read the documents again. */
  checkCurrent(): void {
    if (this.isLost) throw new Unavailable(DATA_LOST);
    if (!this.isStale && !(this.isFollowed && this.isCutOff)) return;
    // The read after the reconnect may have failed.
    if (!this.isCutOff) this.notices.documents.notify();
    throw new Unavailable('the configuration must be read again first');
  }

  /** Rejects if Redis has lost the installation. */
  async checkIntact(): Promise<void> {
    await this.checkPinned(this.session.run);
    if (this.isLost) this.notices.documents.notify();
  }

  private async checkPinned(run: Run): Promise<void> {
    if (this.pinned === undefined || (await run(HAS_DOCUMENT, [this.pinned]))) return;
    if (!this.isLost) this.logger.error({}, DATA_LOST);
    this.isLost = true;
    throw new Unavailable(DATA_LOST);
  }

  /** So that a publish which was routed by a lost revision never finds Redis at that number. */
  private async skipRevisions(step: Run, known: number): Promise<void> {
    if (known === 0) return;
    const found = await step(SKIP_REVISIONS, [known]).catch((error: unknown) => {
      // A Redis that takes no writes can still be read.
      if (error instanceof Unavailable) return null;
      throw error;
    });
    if (found !== null && found < known) {
      this.logger.error(
        { revision: found, expected: known },
        'Redis has lost its latest writes, and changes of configuration with them',
      );
    }
  }
}

/**
 * What takes several steps to read may change meanwhile, so it then asks for the changes since it
 * began, until those fit in one step. The result is then of one revision.
 */
export async function readChanges(step: Run, since: number): Promise<DocumentChanges> {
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
