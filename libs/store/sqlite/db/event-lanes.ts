import { STEP_ROWS, type Database, type Work } from './database.js';
import { DISCARDED } from './deliveries.js';

/** An event's own row lists no more than this, so that reading the event stays cheap. */
export const LANES_A_LIST = 250;

interface ListRow {
  first: number;
  lanes: string;
}

const NEEDED_BY_LIST = `
  SELECT 1 FROM json_each(@lanes) CROSS JOIN deliveries
  WHERE lane = value AND state IN (0, 1, 2) AND position = @serial LIMIT 1`;
const UNFINISHED = `
  SELECT first, lanes FROM event_lanes INDEXED BY unfinished_lanes
  WHERE event = ? AND NOT is_finished ORDER BY first`;
const REMOVE_DISCARDED = `
  DELETE FROM deliveries WHERE lane IN (SELECT value FROM json_each(@lanes))
    AND state = ${DISCARDED} AND position = @position`;
const REQUEUED = `
  SELECT lane, position FROM deliveries INDEXED BY requeued_by_event
  WHERE event = ? AND event != position LIMIT ${STEP_ROWS}`;

export function listOf(laneNumbers: readonly number[]): string {
  return `[${laneNumbers.join()}]`;
}

function numbersOf(list: string): number[] {
  return JSON.parse(list) as number[];
}

/** The lanes that were owed an event, beyond those that its own row lists. */
export class EventLanes {
  constructor(private readonly db: Database) {}

  /** For lanes that get a first delivery. */
  add(serial: number, laneNumbers: readonly number[]): void {
    for (let start = 0; start < laneNumbers.length; start += LANES_A_LIST) {
      const some = laneNumbers.slice(start, start + LANES_A_LIST);
      this.db.run('REPLACE INTO event_lanes VALUES (?, ?, 0, ?)', serial, some[0], listOf(some));
    }
  }

  /** A requeued delivery is found by an index, so its list is finished from the start. */
  addRequeued(serial: number, laneNumber: number): void {
    const sql = 'INSERT OR IGNORE INTO event_lanes VALUES (?, ?, 1, ?)';
    this.db.run(sql, serial, laneNumber, listOf([laneNumber]));
  }

  /** Each once, with those in the event's own row. */
  all(serial: number): number[] {
    const sql = `SELECT lanes FROM events WHERE serial = @serial
                 UNION ALL SELECT lanes FROM event_lanes WHERE event = @serial`;
    const lists = this.db.all<Pick<ListRow, 'lanes'>>(sql, { serial });
    return [...new Set(lists.flatMap(({ lanes }) => numbersOf(lanes)))];
  }

  /**
   * Whether a first delivery in these lists is pending or dead. One that has ended never comes
   * back, so each list is found finished only once.
   */
  *needs(serial: number): Work<boolean> {
    for (;;) {
      const { numbers, last } = this.someLanes(UNFINISHED, serial);
      if (last === undefined) return false;
      if (this.db.get(NEEDED_BY_LIST, { serial, lanes: listOf(numbers) })) return true;
      this.db.run(
        `UPDATE event_lanes INDEXED BY unfinished_lanes SET is_finished = 1
         WHERE event = ? AND NOT is_finished AND first <= ?`,
        ...[serial, last],
      );
      yield numbers.length;
    }
  }

  /** Removes the discarded deliveries that these lanes have at one position. */
  forgetDiscards(position: number, lanes: string): void {
    this.db.run(REMOVE_DISCARDED, { position, lanes });
  }

  /** Removes the lists and the discarded deliveries that removed events have left. */
  *clearRemoved(): Work {
    for (;;) {
      const removed = this.db.get<{ serial: number }>('SELECT serial FROM removed_events LIMIT 1');
      if (!removed) return;
      const { serial } = removed;
      const requeued = this.db.all<{ lane: number; position: number }>(REQUEUED, serial);
      for (const { lane, position } of requeued) this.forgetDiscards(position, listOf([lane]));
      const sql = 'SELECT first, lanes FROM event_lanes WHERE event = ? ORDER BY first';
      const { numbers, last = 0 } = this.someLanes(sql, serial);
      this.forgetDiscards(serial, listOf(numbers));
      this.db.run('DELETE FROM event_lanes WHERE event = ? AND first <= ?', serial, last);
      if (requeued.length < STEP_ROWS && numbers.length < LANES_A_LIST) {
        this.db.run('DELETE FROM removed_events WHERE serial = ?', serial);
      }
      yield 1 + requeued.length + numbers.length;
    }
  }

  /** The lanes of as many rows as make one full list, and the key of the last of these rows. */
  private someLanes(sql: string, serial: number): { numbers: number[]; last?: number } {
    const numbers: number[] = [];
    let last: number | undefined;
    for (const { first, lanes } of this.db.each<ListRow>(sql, serial)) {
      last = first;
      if (numbers.push(...numbersOf(lanes)) >= LANES_A_LIST) break;
    }
    return { numbers, last };
  }
}
