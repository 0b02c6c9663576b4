import { errorMessage } from '#core';
import type { Answer, Call, Method } from '../protocol.js';
import type { Database } from './database.js';
import { isStorageFault } from './space.js';
import { createTables, type Tables } from './tables.js';

/** What someone is told has happened. Losing any other write only repeats work. */
const SYNCED: ReadonlySet<Method> = new Set<Method>([
  'intake.append',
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

/** Group commit: runs calls in order, in one transaction and with at most one sync. */
export class Committer {
  private readonly tables: Tables;
  private readonly handlers = new Map<Method, Handler>();

  constructor(private readonly db: Database) {
    this.tables = createTables(db);
  }

  run(calls: readonly Call[]): Answer[] {
    const at = calls.findIndex(([method]) => method === CHECKPOINT);
    if (at === -1) return this.runTogether(calls);
    const earlier = this.runTogether(calls.slice(0, at));
    return [...earlier, this.checkpoint(), ...this.run(calls.slice(at + 1))];
  }

  private checkpoint(): Answer {
    try {
      return { value: this.handler(CHECKPOINT)() };
    } catch (error) {
      return failureOf(error);
    }
  }

  private runTogether(calls: readonly Call[]): Answer[] {
    try {
      return this.commit(calls);
    } catch (error) {
      if (isStorageFault(error)) this.tables.space.recoverFromFault();
      // One by one, so that a call fails only through its own fault.
      return calls.flatMap((call) => this.runAlone(call));
    }
  }

  private runAlone(call: Call): Answer[] {
    try {
      return this.commit([call]);
    } catch (error) {
      return [failureOf(error)];
    }
  }

  private commit(calls: readonly Call[]): Answer[] {
    const synced = calls.some(([method]) => SYNCED.has(method));
    return this.db.transaction(synced, () =>
      calls.map(([method, values]) => ({ value: this.handler(method)(...values) })),
    );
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

function failureOf(error: unknown): Answer {
  return { failure: errorMessage(error), unavailable: isStorageFault(error) };
}
