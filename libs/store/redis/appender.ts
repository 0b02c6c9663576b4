import { storedBytesOf } from '../event-size.js';
import type { Append, Appended } from '../ports/outbox.js';
import type { AppendWriter, AppliedPart, StagedAppend } from '../staging/appender.js';
import { DIRECT_COST, costOf, type AppendPart } from '../staging/parts.js';
import { APPEND } from './lua/append.js';
import { APPLY_NEXT, COMMIT_STAGED, DISCARD_STAGED, STAGE, UNFINISHED } from './lua/staging.js';
import { INLINE_LANES_LENGTH, identityOf, recordOf } from './records.js';
import type { Session } from './session.js';

/** No append is split, but appends share a script only up to this cost. */
const SHARED_COST = DIRECT_COST / 2;

interface Waiting {
  append: Append;
  resolve(appended: Appended): void;
  reject(error: unknown): void;
}

/** Small appends that arrive while one call is on its way share the next. Use it in `inSteps`. */
export class Appender implements AppendWriter {
  private readonly queue: Waiting[] = [];
  private busy = false;

  constructor(private readonly session: Session) {}

  append(append: Append): Promise<Appended> {
    return new Promise((resolve, reject) => {
      this.queue.push({ append, resolve, reject });
      if (this.busy) return;
      this.busy = true;
      setImmediate(() => void this.drain());
    });
  }

  async stage(staged: StagedAppend, index: number, part: AppendPart): Promise<void> {
    const { events, moreLanes, isContinued } = part;
    const words = argumentsOf([{ ...staged, events }], { moreLanes, isContinued });
    await this.session.step(STAGE, [staged.id, index, staged.tenantId, ...words]);
  }

  async commit({ id }: StagedAppend, partCount: number): Promise<void> {
    await this.session.step(COMMIT_STAGED, [id, partCount]);
  }

  async applyNext(id: string): Promise<AppliedPart | undefined> {
    const applied = await this.session.step(APPLY_NEXT, [id]);
    return applied ? { index: applied[0], duplicates: applied[1] } : undefined;
  }

  async discardSome(id: string): Promise<boolean> {
    return (await this.session.step(DISCARD_STAGED, [id])) === 1;
  }

  async unfinished(): ReturnType<AppendWriter['unfinished']> {
    const rows = await this.session.step(UNFINISHED);
    return rows.map(([id, tenantId, state]) => ({
      id,
      tenantId,
      isCommitted: state === 'committed',
    }));
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      const batch = this.takeBatch();
      try {
        const words = argumentsOf(batch.map(({ append }) => append));
        const results = await this.session.step(APPEND, words);
        results.forEach((duplicates, index) =>
          batch[index]?.resolve(duplicates === 0 ? { stale: true } : { stale: false, duplicates }),
        );
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    }
    this.busy = false;
  }

  private takeBatch(): Waiting[] {
    if (this.queue.length === 1) return this.queue.splice(0);
    let cost = 0;
    const over = this.queue.findIndex(
      ({ append }) => (cost += costOf(append.events)) > SHARED_COST,
    );
    return this.queue.splice(0, over < 0 ? this.queue.length : Math.max(over, 1));
  }
}

/** The plan and the records, as `APPENDING` takes them. */
function argumentsOf(
  batch: readonly Append[],
  continuation?: Pick<AppendPart, 'moreLanes' | 'isContinued'>,
): string[] {
  const numbers = new Map<string, number>();
  const routes: (readonly string[])[] = [];
  const apart: boolean[] = [];
  const facts: number[] = [];
  const records: string[] = [];
  let last: { lanes: readonly string[]; number: number; inline: string } | undefined;

  function routeOf(lanes: readonly string[]): NonNullable<typeof last> {
    const distinct = lanes.length > 1 ? [...new Set(lanes)] : lanes;
    const json = JSON.stringify(distinct);
    const isApart = json.length > INLINE_LANES_LENGTH;
    let number = numbers.get(json);
    if (number === undefined) {
      numbers.set(json, (number = routes.push(distinct)));
      apart.push(isApart);
    }
    return { lanes, number, inline: isApart ? '[]' : json };
  }

  const appends = batch.map(({ events, revision, dedupeWindowMs, keepUnrouted }) => {
    for (const { event, lanes } of events) {
      if (last?.lanes !== lanes) last = routeOf(lanes);
      const isRouted = lanes.length > 0;
      facts.push(last.number, isRouted ? storedBytesOf(event) : 0, Number(event.id !== event.uid));
      records.push(isRouted || keepUnrouted ? recordOf(event, last.inline) : identityOf(event));
    }
    return { revision, window: dedupeWindowMs, keepUnrouted, count: events.length };
  });
  return [JSON.stringify({ routes, apart, events: facts, appends, ...continuation }), ...records];
}
