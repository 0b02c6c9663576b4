import { errorMessage } from '#core';
import type { Answer, Method, NumberedAnswer, NumberedCall } from '../protocol.js';
import { CallQueue } from './call-queue.js';
import type { Database } from './database.js';
import { isStorageFault } from './space.js';
import { createTables, type Tables } from './tables.js';

/** A transaction takes no further call after this long. */
const TRANSACTION_MS = 10;

/** What someone is told has happened. Losing any other write only repeats work. */
const SYNCED: ReadonlySet<Method> = new Set<Method>([
  'intake.append',
  'staging.commit',
  'documents.commit',
  'cells.swap',
  'cells.remove',
  'deadLetters.replay',
  'deadLetters.discard',
  'deadLetters.skip',
  'events.requeue',
  'lanes.detach',
  'loader.finish',
]);

/** SQLite refuses a checkpoint within a transaction. */
const CHECKPOINT: Method = 'space.truncateLog';

type Handler = (...values: unknown[]) => unknown;

/** Group commit: the calls that wait share one short transaction, with at most one sync. */
export class Committer {
  private readonly tables: Tables;
  private readonly handlers = new Map<Method, Handler>();
  private readonly queue = new CallQueue();
  private waitingSyncs = 0;

  constructor(
    private readonly db: Database,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.tables = createTables(db);
  }

  get isIdle(): boolean {
    return this.queue.size === 0;
  }

  add(calls: readonly NumberedCall[]): void {
    for (const call of calls) {
      this.queue.add(call);
      if (SYNCED.has(call[1])) this.waitingSyncs++;
    }
  }

  /** Runs one transaction. Calls for which it had no time go on waiting. */
  runSome(): NumberedAnswer[] {
    const taken: NumberedCall[] = [];
    let answers: NumberedAnswer[];
    try {
      // SQLite must be told before it is known which calls there is time for.
      answers = this.db.transaction(this.waitingSyncs > 0, () => this.runForAWhile(taken));
    } catch (error) {
      if (isStorageFault(error)) this.tables.space.recoverFromFault();
      // A fault before the first call must use one up too, or it would repeat for ever.
      if (taken.length === 0) this.take(taken);
      // One by one, so that a call fails only through its own fault.
      return taken.map((call) => [call[0], this.runAlone(call)]);
    }
    const last = taken.at(-1);
    if (last?.[1] === CHECKPOINT) answers.push([last[0], this.runAlone(last)]);
    return answers;
  }

  /** Call it between transactions, once their responses are on their way. */
  checkpointIfDue(): void {
    this.tables.space.checkpointIfDue();
  }

  private runForAWhile(taken: NumberedCall[]): NumberedAnswer[] {
    const answers: NumberedAnswer[] = [];
    let time = this.now();
    const end = time + TRANSACTION_MS;
    while (time < end) {
      const call = this.take(taken);
      if (!call || call[1] === CHECKPOINT) break;
      const [number, method, values] = call;
      answers.push([number, { value: this.handler(method)(...values) }]);
      const startedAt = time;
      time = this.now();
      this.queue.charge(call, time - startedAt);
    }
    return answers;
  }

  private take(taken: NumberedCall[]): NumberedCall | undefined {
    const call = this.queue.take();
    if (!call) return undefined;
    if (SYNCED.has(call[1])) this.waitingSyncs--;
    taken.push(call);
    return call;
  }

  private runAlone([, method, values]: NumberedCall): Answer {
    const run = (): unknown => this.handler(method)(...values);
    try {
      return {
        value: method === CHECKPOINT ? run() : this.db.transaction(SYNCED.has(method), run),
      };
    } catch (error) {
      return { failure: errorMessage(error), unavailable: isStorageFault(error) };
    }
  }

  private handler(method: Method): Handler {
    let handler = this.handlers.get(method);
    if (!handler) {
      // `Method` admits only the names of tables and their methods.
      const [tableName, name] = method.split('.') as [keyof Tables, string];
      const table = this.tables[tableName];
      handler = (Reflect.get(table, name) as Handler).bind(table);
      this.handlers.set(method, handler);
    }
    return handler;
  }
}
