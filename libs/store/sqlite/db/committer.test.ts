import { anEvent } from '../../../../test/support/events.js';
import { range, retentionRules } from '../../../../test/support/lanes.js';
import { scratchDir } from '../../../../test/support/scratch.js';
import { packEvents } from '../packing.js';
import type { Answer, Call } from '../protocol.js';
import { Committer } from './committer.js';
import type { Database } from './database.js';
import { openDatabase } from './open.js';

let db: Database;
let committer: Committer;
/** How long each call takes, by the committer's clock. */
let callMs: number;
beforeEach(() => {
  db = openDatabase(scratchDir());
  callMs = 0;
  let time = 0;
  committer = new Committer(db, () => (time += callMs));
});
afterEach(() => void db.sqlite.close());

let lastNumber = 0;
const add = (calls: Call[]) => committer.add(calls.map((call) => [++lastNumber, ...call]));

/** Runs the calls as one group, and returns their responses in the same order. */
function run(calls: Call[]): Answer[] {
  add(calls);
  const answers = [];
  while (!committer.isIdle) answers.push(...committer.runSome());
  return answers.sort(([a], [b]) => a - b).map(([, answer]) => answer);
}
const runEach = (calls: Call[]) => calls.flatMap((call) => run([call]));

function append(count: number, fields = {}, lanes = ['l']): Call {
  const packed = packEvents(range(1, count).map(() => ({ event: anEvent(fields), lanes })));
  return ['intake.append', [{ ...packed, revision: 0, dedupeWindowMs: 9, keepUnrouted: false }, 1]];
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

const apply: Call = ['staging.applyNext', ['s', 1]];

function stage(index: number): Call {
  const staged = { id: 's', tenantId: 't', dedupeWindowMs: 9, keepUnrouted: false };
  const part = { ...packEvents([{ event: anEvent(), lanes: ['l'] }]), moreLanes: [] };
  return ['staging.stage', [staged, index, part]];
}

function sweepToEnd(call = sweep): number {
  for (let steps = 1; ; steps++) {
    const [answer] = run([call]);
    if ('failure' in answer) throw new Error(answer.failure);
    if (!answer.value) return steps;
  }
}

function expectNothingLeft() {
  const tables = db.all<{ name: string }>(
    `SELECT name FROM sqlite_schema WHERE type = 'table'
     AND name NOT IN ('totals', 'tenants', 'lanes', 'sqlite_sequence')`,
  );
  expect(tables.filter(({ name }) => rowsIn(name))).toEqual([]);
  expect(db.all('SELECT id, held_bytes FROM tenants')).toEqual([{ id: 'operator', held_bytes: 0 }]);
  expect(db.one('SELECT event_bytes AS bytes FROM totals')).toEqual({ bytes: 0 });
}

test('the file is in WAL mode and can be compacted in steps', () => {
  expect(db.sqlite.pragma('journal_mode', { simple: true })).toBe('wal');
  expect(db.pragma('auto_vacuum')).toBe(2);
});

test('a group is synced only if it holds something that is acknowledged', () => {
  const syncLevelOf = (calls: Call[]) => run(calls) && db.pragma('synchronous');
  expect(syncLevelOf([counts, append(1)])).toBe(2);
  expect(syncLevelOf([claim(1), ['claims.settle', ['l', [1], 5]]])).toBe(1);
  expect(syncLevelOf([['documents.commit', [0, []]]])).toBe(2);
});

test('a transaction ends after 10 ms, and an append overtakes a long queue', () => {
  run([append(1), claim(1)]);
  callMs = 1;
  const settle: Call = ['claims.settle', ['l', [{ as: 'released', position: 1 }], 5]];
  add([...range(1, 200).map(() => counts), settle, claim(1)]);
  expect(committer.runSome()).toHaveLength(10);
  add([append(1, {}, ['quiet'])]);
  expect(committer.runSome()).toContainEqual([
    lastNumber,
    { value: { stale: false, duplicates: [] } },
  ]);
  expect(run([]).at(-1)).toMatchObject({ value: { deliveries: expect.arrayContaining([[1]]) } });
});

test('a bad call fails only itself, and the others take effect once', () => {
  run([append(3), claim(1)]);
  const answers = run([
    ['claims.settle', ['l', [1], 5]],
    claim(1),
    append(1, {}, ['new']),
    append(1, { accountId: null }),
    counts,
    ['lanes.counts', ['new']],
  ]);
  expect(answers).toMatchObject([
    { value: undefined },
    { value: { deliveries: [[2], [null], expect.any(String), []] } },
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
  run([big()]);
  db.sqlite.pragma(`max_page_count = ${db.pragma('page_count')}`);
  expect(run([big(), claim(1)])).toMatchObject([
    full,
    { value: { deliveries: [[1], [null], expect.any(String), [1]] } },
  ]);
  expect(run([check, check])).toEqual([full, full]);

  db.sqlite.pragma('max_page_count = 100000');
  expect(run([check, big(), counts])).toMatchObject([
    { value: undefined },
    { value: { stale: false } },
    { value: { matched: 2, pending: 2 } },
  ]);
});

test('retention finishes a drop that was cut short, and nothing is left behind', () => {
  runEach([append(700), ['deadLetters.shed', ['l', 20, 'pending']], sweep]);
  runEach([
    ['deadLetters.skip', ['l', 'why', 200]],
    ['lanes.detach', ['l']],
    ['deliveries.purge', []],
  ]);
  expect(rowsIn('deliveries')).toBeGreaterThan(0);

  committer = new Committer(db);
  sweepToEnd();
  expect(rowsIn('lanes')).toBe(0);
  expectNothingLeft();
});

test('an event with very many lanes is held for the last, and removed in steps', () => {
  const lanes = range(1, 2000).map(String);
  const shed = (lane: string): Call => ['deadLetters.shed', [lane, 1, 'pending']];
  run([append(1, { accountTree: ['master', 'top'] }, lanes)]);
  run([['events.requeue', ['other', [1], 5]]]);
  run([...lanes.slice(0, -1), 'other'].map(shed));
  expect(sweepToEnd()).toBeGreaterThan(3);
  expect(['events', 'held_events'].map(rowsIn)).toEqual([1, 1]);
  run([shed('2000')]);
  expect(sweepToEnd()).toBeGreaterThan(3);
  expectNothingLeft();
});

test('a staged append is committed only whole, and leaves nothing if it is discarded', () => {
  const commit: Call = ['staging.commit', ['s', 3]];
  const discard: Call = ['staging.discardSome', ['s']];
  expect(runEach([stage(0), stage(1), commit, apply, discard, discard, discard])).toMatchObject([
    ...[{}, {}, { failure: expect.stringContaining('missing') }, { value: undefined }],
    ...[{ value: true }, { value: true }, { value: false }],
  ]);
  expectNothingLeft();
});

test('no statement scans or sorts a table that grows with the backlog', () => {
  const retry = { as: 'retry', position: 2, progress: '{}', dueAt: 1, batch: 'b' };
  const dead = { as: 'dead', position: 3, progress: '{}' };
  const answers = runEach([
    append(4),
    append(1, { id: 'given' }),
    claim(9),
    ['claims.settle', ['l', [1, retry, dead, { as: 'released', position: 4 }], 5]],
    claim(1, true),
    ...range(1, 2).map((): Call => ['claims.claimProbe', ['l', false]]),
    ['claims.hasten', ['l', 5]],
    ['claims.nextDue', [['l'], 5]],
    counts,
    ['deadLetters.list', ['l', [9, 9], 9]],
    ['deadLetters.replay', ['l', { after: 0 }, 5]],
    ['deadLetters.expire', ['l', { maxPending: 0, queuedBefore: 0 }, 'why', 5]],
    ['deadLetters.discard', ['l', [1]]],
    ['deadLetters.shed', ['l', 1, 'dead']],
    ['listing.list', [{ limit: 1, since: 1 }]],
    ['listing.list', [{ limit: 1, accountId: 'a' }]],
    ['listing.list', [{ limit: 1, accountId: 'a', includeDescendants: true }]],
    ['listing.list', [{ limit: 1, accountId: 'a', id: 'given' }]],
    ['events.laneNumbers', [1]],
    ['events.deliveries', [1, [1]]],
    stage(0),
    ['staging.commit', ['s', 1]],
    apply,
    ['lanes.someCounts', [0]],
    append(1, { accountTree: ['master', 'top'] }, range(1, 300).map(String)),
    ['events.requeue', ['other', [1], 5]],
    ['history.append', ['attempts/a', 'a\nb', 2, 1, 5]],
    ['history.read', ['attempts/a', 9, 9]],
    ['lanes.detach', ['l']],
  ]);
  sweepToEnd(['sweeper.step', [retentionRules({ maxBytes: 0 }), 99]]);
  sweepToEnd();
  expect(answers.filter((answer) => 'failure' in answer)).toEqual([]);

  const slow = [...db.statements.keys()].flatMap((sql) =>
    db.sqlite
      .prepare<[], { detail: string }>(
        `EXPLAIN QUERY PLAN ${sql.replaceAll(/\?|@\w+/g, '(1 + 0)')}`,
      )
      .all()
      .filter(({ detail }) =>
        /SCAN (deliveries|events|event_\w+|(held|released)_events|staged_parts|chunks|seen_ids|counters)|TEMP B-TREE/.test(
          detail,
        ),
      )
      .map(({ detail }) => `${detail}: ${sql}`),
  );
  expect(slow).toEqual([]);
});
