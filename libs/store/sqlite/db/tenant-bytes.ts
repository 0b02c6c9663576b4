import { OPERATOR } from '#core';
import type { Database } from './database.js';

/** What counts towards retention's limit on size. */
export interface KeptBytes {
  events: number;
  history: number;
}

/** `held` is of the events that were found to be needed, which do not count. */
type Change = KeptBytes & { held: number };

const KEPT = 'event_bytes AS events, history_bytes AS history';
const ADD = `
  INSERT INTO tenants (id, event_bytes, history_bytes, held_bytes) VALUES (?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET event_bytes = event_bytes + excluded.event_bytes,
    history_bytes = history_bytes + excluded.history_bytes,
    held_bytes = held_bytes + excluded.held_bytes`;
const FORGET_IF_EMPTY =
  'DELETE FROM tenants WHERE id = ? AND event_bytes + history_bytes + held_bytes = 0';
const LARGEST = `
  SELECT id, ${KEPT} FROM tenants INDEXED BY tenants_by_size
  ORDER BY event_bytes + history_bytes DESC LIMIT 2`;

/** How much each tenant keeps. A transaction's changes are added up, and written once. */
export class TenantBytes {
  private readonly unwritten = new Map<string, Change>();

  constructor(private readonly db: Database) {}

  add(tenant: string, kind: keyof Change, bytes: number): void {
    if (this.unwritten.size === 0) {
      this.db.beforeCommit(() => this.write());
      this.db.onRollback(() => this.unwritten.clear());
    }
    let change = this.unwritten.get(tenant);
    if (!change) this.unwritten.set(tenant, (change = { events: 0, history: 0, held: 0 }));
    change[kind] += bytes;
  }

  total(): KeptBytes {
    this.write();
    return this.db.one(`SELECT ${KEPT} FROM totals`);
  }

  /** The tenant that keeps the most, and the one after it. */
  largest(): (KeptBytes & { id: string })[] {
    this.write();
    return this.db.all(LARGEST);
  }

  /** Call it before the tables are changed in any other way. */
  write(): void {
    if (this.unwritten.size === 0) return;
    const sum = { events: 0, history: 0 };
    for (const [tenant, { events, history, held }] of this.unwritten) {
      if (events === 0 && history === 0 && held === 0) continue;
      this.db.run(ADD, tenant, events, history, held);
      // The operator's row stays for its `swept`, which spares retention a walk over all events.
      if (events + history + held < 0 && tenant !== OPERATOR) this.db.run(FORGET_IF_EMPTY, tenant);
      sum.events += events;
      sum.history += history;
    }
    this.unwritten.clear();
    this.db.run(
      'UPDATE totals SET event_bytes = event_bytes + ?, history_bytes = history_bytes + ?',
      ...[sum.events, sum.history],
    );
  }
}
