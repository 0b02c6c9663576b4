import { anEvent } from '../../../../test/support/events.js';
import { range, retentionRules } from '../../../../test/support/lanes.js';
import { scratchDir } from '../../../../test/support/scratch.js';
import { packEvent } from '../packing.js';
import type { Call } from '../protocol.js';
import { Committer } from './committer.js';
import type { Database } from './database.js';
import { openDatabase } from './open.js';

let db: Database;
let committer: Committer;
beforeEach(() => {
  db = openDatabase(scratchDir());
  committer = new Committer(db);
});
afterEach(() => void db.sqlite.close());

function append(count: number, fields = {}, lane = 'l'): Call {
  const events = range(1, count).map(() => packEvent({ event: anEvent(fields), lanes: [lane] }));
  return ['intake.append', [{ events, revision: 0, dedupeWindowMs: 9, keepUnrouted: false }, 1]];
}

const claim = (limit: number, ordered = false): Call => [
  'claims.claim',
  ['l', { limit, maxBytes: 1e9, ordered }, 5],
];
const counts: Call = ['lanes.counts', ['l']];
const sweep: Call = [
  'sweeper.step',
  [retentionRules({ eventsBefore: 99, deadLettersBefore: 99 }), 99],
];
const rowsIn = (table: string) => db.sqlite.prepare(`SELECT count(*) FROM ${table}`).pluck().get();

test('the file is in WAL mode and can be compacted in steps', () => {
  expect(db.sqlite.pragma('journal_mode', { simple: true })).toBe('wal');
  expect(db.pragma('auto_vacuum')).toBe(2);
});

test('a group is synced only if it holds something that is acknowledged', () => {
  const syncLevelOf = (calls: Call[]) => committer.run(calls) && db.pragma('synchronous');
  expect(syncLevelOf([counts, append(1)])).toBe(2);
  expect(syncLevelOf([claim(1), ['claims.settle', ['l', [1], 5]]])).toBe(1);
  expect(syncLevelOf([['documents.commit', [0, []]]])).toBe(2);
});

test('a bad call fails only itself, and the others take effect once', () => {
  committer.run([append(3), claim(1)]);
  const answers = committer.run([
    ['claims.settle', ['l', [1], 5]],
    claim(1),
    append(1, {}, 'new'),
    append(1, { accountId: null }),
    counts,
    ['lanes.counts', ['new']],
  ]);
  expect(answers).toMatchObject([
    { value: undefined },
    { value: { deliveries: [[2], [null], expect.any(String)] } },
    { value: { stale: false } },
    { failure: expect.stringContaining('NOT NULL'), unavailable: false },
    { value: { matched: 3, delivered: 1, pending: 2 } },
    { value: { pending: 1 } },
  ]);
});

test('a full store refuses events and says so, still delivers, and recovers with room', () => {
  const big = () => append(1, { body: `"${'x'.repeat(100_000)}"` });
  const check: Call = ['space.checkWritable', []];
  const full = { failure: 'database or disk is full', unavailable: true };
  committer.run([big()]);
  db.sqlite.pragma(`max_page_count = ${db.pragma('page_count')}`);
  expect(committer.run([big(), claim(1)])).toMatchObject([
    full,
    { value: { deliveries: [[expect.any(Number)], [null], expect.any(String)] } },
  ]);
  expect(committer.run([check, check])).toEqual([full, full]);

  db.sqlite.pragma('max_page_count = 100000');
  expect(committer.run([check, big(), counts])).toMatchObject([
    { value: undefined },
    { value: { stale: false } },
    { value: { matched: 2, pending: 2 } },
  ]);
});

test('retention finishes a drop that was cut short, and nothing is left behind', () => {
  committer.run([append(700), ['deadLetters.shed', ['l', 20, 'pending']], sweep]);
  committer.run([
    ['deadLetters.skip', ['l', 'why', 200]],
    ['lanes.detach', ['l']],
    ['deliveries.purge', []],
  ]);
  expect(rowsIn('deliveries')).toBeGreaterThan(0);

  new Committer(db).run(range(1, 6).map(() => sweep));
  expect(['deliveries', 'lanes', 'events', 'loosened_events'].map(rowsIn)).toEqual([0, 0, 0, 0]);
  expect(db.one('SELECT event_bytes AS bytes FROM totals')).toEqual({ bytes: 0 });
});

test('no statement scans or sorts a table that grows with the backlog', () => {
  const retry = { as: 'retry', position: 2, progress: '{}', dueAt: 1, batch: 'b' };
  const dead = { as: 'dead', position: 3, progress: '{}' };
  const answers = committer.run([
    append(4),
    append(1, { id: 'given' }),
    claim(9),
    ['claims.settle', ['l', [1, retry, dead, { as: 'released', position: 4 }], 5]],
    claim(1, true),
    ...range(1, 2).map((): Call => ['claims.claimProbe', ['l', false]]),
    ['claims.hasten', ['l', 5]],
    ['claims.nextDue', [['l'], 5]],
    counts,
    ['deadLetters.list', ['l', 9, 9, 9]],
    ['deadLetters.replay', ['l', { after: 0 }, 5]],
    ['deadLetters.expire', ['l', { maxPending: 0, queuedBefore: 0 }, 'why', 5]],
    ['deadLetters.discard', ['l', [1]]],
    ['deadLetters.shed', ['l', 1, 'dead']],
    ['listing.list', [{ limit: 1, since: 1 }]],
    ['listing.list', [{ limit: 1, accountId: 'a' }]],
    ['listing.list', [{ limit: 1, accountId: 'a', includeDescendants: true }]],
    ['listing.list', [{ limit: 1, accountId: 'a', id: 'given' }]],
    ['listing.find', ['given']],
    ['events.deliveries', [1]],
    ['events.requeue', ['other', [1], 5]],
    ['history.append', ['attempts/a', 'a\nb', 2, 1, 5]],
    ['history.read', ['attempts/a', 9, 9]],
    ['lanes.detach', ['l']],
    sweep,
  ]);
  expect(answers.filter((answer) => 'failure' in answer)).toEqual([]);

  const slow = [...db.statements.keys()].flatMap((sql) =>
    db.sqlite
      .prepare<[], { detail: string }>(
        `EXPLAIN QUERY PLAN ${sql.replaceAll(/\?|@\w+/g, '(1 + 0)')}`,
      )
      .all()
      .filter(({ detail }) =>
        /SCAN (deliveries|events|chunks|seen_ids|counters)|TEMP B-TREE/.test(detail),
      )
      .map(({ detail }) => `${detail}: ${sql}`),
  );
  expect(slow).toEqual([]);
});
