import type { AppliedPart, StagedAppend } from '../../staging/appender.js';
import { BODY, METADATA, type PackedPart } from '../packing.js';
import type { Database } from './database.js';
import type { AppendRules, Intake } from './intake.js';

interface AppendRow extends Pick<AppendRules, 'dedupeWindowMs'> {
  keepUnrouted: number;
  openEvent: number | null;
  openBytes: number | null;
}

const COMMITTED = `
  SELECT dedupe_window_ms AS dedupeWindowMs, keep_unrouted AS keepUnrouted,
    open_event AS openEvent, open_bytes AS openBytes
  FROM staged_appends WHERE id = ? AND is_committed`;
const FIRST_PART = `
  SELECT number, head, lines FROM staged_parts WHERE append = ? ORDER BY number LIMIT 1`;

/** Keeps the parts of large appends until each is applied. */
export class Staging {
  constructor(
    private readonly db: Database,
    private readonly intake: Intake,
  ) {}

  stage(staged: StagedAppend, index: number, part: PackedPart): void {
    const { id, tenantId, dedupeWindowMs, keepUnrouted } = staged;
    this.db.run(
      `INSERT OR IGNORE INTO staged_appends (id, tenant, dedupe_window_ms, keep_unrouted)
       VALUES (?, ?, ?, ?)`,
      ...[id, tenantId, dedupeWindowMs, Number(keepUnrouted)],
    );
    // The texts stay out of the JSON, where they would be escaped and parsed again.
    const events = part.events.map((event) => event.slice(0, METADATA));
    const head = JSON.stringify({ ...part, events });
    const lines = part.events.flatMap((event) => [event[METADATA], event[BODY]]).join('\n');
    this.db.run('REPLACE INTO staged_parts VALUES (?, ?, ?, ?)', id, index, head, lines);
    this.db.countWritten(head.length + lines.length);
  }

  commit(id: string, partCount: number): void {
    const changed = this.db.run(
      `UPDATE staged_appends SET is_committed = 1
       WHERE id = @id AND (SELECT count(*) FROM staged_parts WHERE append = @id) = @partCount`,
      { id, partCount },
    );
    if (!changed) throw new Error('some parts of a large publish are missing');
  }

  /** `lanes` are those that may have new deliveries. */
  applyNext(id: string, now: number): (AppliedPart & { lanes: string[] }) | undefined {
    const append = this.db.get<AppendRow>(COMMITTED, id);
    if (!append) return undefined;
    const row = this.db.get<{ number: number; head: string; lines: string }>(FIRST_PART, id);
    if (!row) return void this.db.run('DELETE FROM staged_appends WHERE id = ?', id);

    const part = JSON.parse(row.head) as PackedPart;
    const lines = row.lines.split('\n');
    part.events.forEach((event, at) => event.push(...lines.slice(2 * at, 2 * at + 2)));
    // First, so that the events can have its pages.
    this.db.run('DELETE FROM staged_parts WHERE append = ? AND number = ?', id, row.number);

    const { dedupeWindowMs, keepUnrouted, openEvent, openBytes } = append;
    const rules = { dedupeWindowMs, keepUnrouted: keepUnrouted === 1 };
    const { duplicates, last } = this.intake.store(part, rules, now);
    let open = last;
    if (part.moreLanes.length > 0 && openEvent !== null && openBytes !== null) {
      open = [openEvent, openBytes];
      this.intake.addLanes(open, part.moreLanes, now);
    }
    const sql = 'UPDATE staged_appends SET open_event = ?, open_bytes = ? WHERE id = ?';
    this.db.run(sql, ...(open && part.isContinued ? open : [null, null]), id);
    const lanes = [...new Set([...part.laneLists.flat(), ...part.moreLanes])];
    return { index: row.number, duplicates, lanes };
  }

  discardSome(id: string): boolean {
    if (this.db.get(COMMITTED, id)) return false;
    if (this.db.run('DELETE FROM staged_parts WHERE append = ? LIMIT 1', id)) return true;
    this.db.run('DELETE FROM staged_appends WHERE id = ?', id);
    return false;
  }

  unfinished(): { id: string; tenantId: string; isCommitted: boolean }[] {
    return this.db
      .all<{ id: string; tenantId: string; isCommitted: number }>(
        'SELECT id, tenant AS tenantId, is_committed AS isCommitted FROM staged_appends',
      )
      .map((row) => ({ ...row, isCommitted: row.isCommitted === 1 }));
  }
}
