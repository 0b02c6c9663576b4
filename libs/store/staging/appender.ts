import {
  OPERATOR,
  Unavailable,
  delay,
  errorMessage,
  randomId,
  type Cancel,
  type Clock,
  type FairBudget,
  type Logger,
} from '#core';
import type { Append, Appended, NewEvent } from '../ports/outbox.js';
import { DIRECT_COST, PART_COST, costOf, partsOf, type AppendPart } from './parts.js';

const RETRY_MS = 500;
/** A publish that is committed is acknowledged after this many failures in a row at the latest. */
const MAX_FAILURES = 10;

/** An append that is being written in parts. */
export interface StagedAppend extends Pick<Append, 'dedupeWindowMs' | 'keepUnrouted'> {
  id: string;
  tenantId: string;
}

export interface AppliedPart {
  index: number;
  /** Indexes into that part's `events`. */
  duplicates: number[];
}

/** A store's side of appending. Each call is one short transaction or script. */
export interface AppendWriter {
  /** Stores a small append, durably. */
  append(append: Append): Promise<Appended>;
  /** Keeps a part where nothing can see it yet. Parts come in order, from 0. */
  stage(staged: StagedAppend, index: number, part: AppendPart): Promise<void>;
  /** The point of no return, and durable. It fails unless all `partCount` parts are there. */
  commit(staged: StagedAppend, partCount: number): Promise<void>;
  /**
   * Stores the first part that is left, as an append would, and removes it: both or neither.
   * With no part left it forgets the append, and resolves with nothing.
   */
  applyNext(id: string): Promise<AppliedPart | undefined>;
  /** Removes some parts of an append that is not committed, and tells whether more are left. */
  discardSome(id: string): Promise<boolean>;
  /** The appends that were staged by this node, or by one that is gone. */
  unfinished(): Promise<{ id: string; tenantId: string; isCommitted: boolean }[]>;
}

export interface AppenderParts {
  writer: AppendWriter;
  /** Of `store_writes`. */
  budget: FairBudget;
  clock: Clock;
  logger: Logger;
}

/**
 * Gives tenants turns at writing events. A large append is first staged in parts, then committed
 * by one small write, and then applied part by part. So it is all or nothing although no write is
 * long: after a crash, what was committed is applied and the rest is discarded.
 */
export class FairAppender {
  /** The ids of the staged appends that this process is working on. */
  private readonly active = new Set<string>();
  /** One set for each listing that is on its way, of the appends that have been active meanwhile. */
  private readonly listings = new Set<Set<string>>();
  private readonly recoveries = new Set<Promise<void>>();
  private cancelRetry?: Cancel;
  private isStopped = false;

  constructor(private readonly parts: AppenderParts) {}

  append(append: Append): Promise<Appended> {
    const { events, tenantId = OPERATOR } = append;
    const cost = costOf(events, DIRECT_COST);
    if (cost > DIRECT_COST) return this.appendInParts(append);
    return this.inTurn(tenantId, cost, () => this.parts.writer.append(append));
  }

  /** Finishes or discards what a crash or a failure left. It tries again by itself if it fails. */
  recover(): void {
    this.finishAbandoned().catch((error: unknown) => {
      if (this.isStopped) return;
      this.parts.logger.debug({ error: errorMessage(error) }, 'could not finish a large publish');
      this.recoverLater();
    });
  }

  /** Like `recover`, but resolves once it is done, and rejects if it fails. */
  async finishAbandoned(): Promise<void> {
    const seenActive = new Set(this.active);
    this.listings.add(seenActive);
    const unfinished = await this.parts.writer
      .unfinished()
      .finally(() => this.listings.delete(seenActive));
    for (const { id, tenantId, isCommitted } of unfinished) {
      if (seenActive.has(id)) continue;
      const recovery = this.whileActive(id, async () => {
        const { writer } = this.parts;
        const step = (): Promise<unknown> =>
          isCommitted ? writer.applyNext(id) : writer.discardSome(id);
        while (!this.isStopped && (await this.inTurn(tenantId, PART_COST, step)));
      }).finally(() => this.recoveries.delete(recovery));
      this.recoveries.add(recovery);
    }
    await Promise.all(this.recoveries);
  }

  /** What is committed and not yet applied is left to another node, or to the next start. */
  stop(): void {
    this.isStopped = true;
    this.cancelRetry?.();
  }

  private async appendInParts(append: Append): Promise<Appended> {
    const { writer } = this.parts;
    const { events, tenantId = OPERATOR, dedupeWindowMs, keepUnrouted } = append;
    // First, so that no staging is wasted. A change after this is concurrent with the publish.
    if (append.revision !== undefined && (await writer.append({ ...append, events: [] })).stale) {
      return { stale: true };
    }

    const staged = { id: randomId(), tenantId, dedupeWindowMs, keepUnrouted };
    const duplicates: number[] = [];
    const originals: number[] = [];
    return this.whileActive(staged.id, async () => {
      /** For each part, the place in `originals` of its first event. */
      const starts: number[] = [];
      try {
        let count = 0;
        for (const part of partsOf(withoutRepeats(events, originals, duplicates))) {
          const index = starts.push(count) - 1;
          count += part.events.length;
          await this.inTurn(tenantId, part.cost, () => writer.stage(staged, index, part));
        }
        await writer.commit(staged, starts.length);
      } catch (error) {
        this.recoverLater();
        throw error;
      }

      for await (const applied of this.apply(staged)) {
        const start = starts[applied.index] ?? 0;
        duplicates.push(...applied.duplicates.flatMap((at) => originals[start + at] ?? []));
      }
      return { stale: false, duplicates: duplicates.sort((a, b) => a - b) };
    });
  }

  /** Never fails, because the events are accepted: what it cannot apply now is recovered later. */
  private async *apply({ id, tenantId }: StagedAppend): AsyncGenerator<AppliedPart> {
    const { writer, clock, logger } = this.parts;
    for (let failures = 0; !this.isStopped;) {
      try {
        const applied = await this.inTurn(tenantId, PART_COST, () => writer.applyNext(id));
        if (!applied) return;
        failures = 0;
        yield applied;
      } catch (error) {
        if (error instanceof Unavailable && ++failures < MAX_FAILURES) {
          await delay(clock, RETRY_MS);
          continue;
        }
        logger.warn({ error: errorMessage(error) }, 'a large publish will be queued later');
        return this.recoverLater();
      }
    }
  }

  private recoverLater(): void {
    if (this.isStopped) return;
    this.cancelRetry?.();
    this.cancelRetry = this.parts.clock.after(RETRY_MS, () => this.recover());
  }

  private async whileActive<T>(id: string, work: () => Promise<T>): Promise<T> {
    this.active.add(id);
    for (const seenActive of this.listings) seenActive.add(id);
    try {
      return await work();
    } finally {
      this.active.delete(id);
    }
  }

  private inTurn<T>(tenantId: string, cost: number, write: () => Promise<T>): Promise<T> {
    return this.parts.budget.during({ tenantId, amount: cost }, write);
  }
}

/**
 * Leaves out the events that repeat an earlier one, which a store would not notice across parts
 * when ids are remembered for no time. It sorts the indexes of all into the two lists.
 */
function* withoutRepeats(
  events: readonly NewEvent[],
  originals: number[],
  repeats: number[],
): Generator<NewEvent> {
  const seen = new Set<string>();
  for (const [index, each] of events.entries()) {
    const { id, uid, accountId, publisherId } = each.event;
    const identity = id === uid ? undefined : JSON.stringify([id, accountId, publisherId]);
    if (identity !== undefined && seen.has(identity)) {
      repeats.push(index);
      continue;
    }
    if (identity !== undefined) seen.add(identity);
    originals.push(index);
    yield each;
  }
}
