import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { silentLogger, systemClock, type EdrEvent } from '#core';
import { MASTER, anEvent } from '../../../../test/support/events.js';
import { HOUR, TestLane, append, numbers, sweep } from '../../../../test/support/lanes.js';
import { cleanUpLater, scratchDir } from '../../../../test/support/scratch.js';
import { packMetadata } from '../../event-text.js';
import { openSqliteStore } from '../store.js';
import { MIGRATIONS } from './migrations.js';

/** Event 1 is pending, and retention has passed over it. The others are delivered. */
function writeFormat1(path: string, events: EdrEvent[]) {
  const file = new Sqlite(path).exec(`${MIGRATIONS[0]}; PRAGMA user_version = 1`);
  const insert = file.prepare(`INSERT INTO events VALUES (NULL, ?, 1, ?, ?, ?, '[1]', ?, ?)`);
  for (const event of events) {
    const { id, accountId, publisherId, body } = event;
    insert.run(id, accountId, publisherId, Date.now(), packMetadata(event), body);
  }
  file.exec(`
    UPDATE totals SET serial = 4, swept = 1,
      event_bytes = (SELECT sum(octet_length(metadata || body)) FROM events);
    INSERT INTO lanes VALUES (1, 'l', 4, 3, 1, 0, 0, 7);
    INSERT INTO deliveries (lane, state, position, event, bytes, queued_at) VALUES (1, 0, 1, 1, 7, 1);
    INSERT INTO streams VALUES (1, 'attempts/l', 1, 1, 3, 1), (2, 'audit', 1, 1, 4, 1);
    INSERT INTO chunks VALUES (1, 1, 1, 'try'), (2, 1, 1, 'edit')`);
  file.close();
}

test('a file of format 1 is indexed and counted by tenant, and its totals return to zero', async () => {
  const dataDir = scratchDir();
  const path = join(dataDir, 'edr.sqlite');
  const events = [
    anEvent({ id: 'same', accountId: 'top', accountTree: [MASTER] }),
    anEvent({ id: 'same', accountId: 'sub', accountTree: [MASTER, 'top'], body: '{"n":2}' }),
    anEvent({ id: 'same', body: '{"n":3}' }),
    anEvent({ id: 'x', accountId: 'big', accountTree: [MASTER], body: `"${'x'.repeat(9999)}"` }),
  ];
  writeFormat1(path, events);
  const store = await openSqliteStore({ dataDir, clock: systemClock, logger: silentLogger });
  cleanUpLater(() => store.close());
  const listed = async (query = {}) =>
    numbers((await store.events.list({ limit: 9, ...query })).items);

  expect(await store.info()).toMatchObject({ formatVersion: 2 });
  expect(await listed({ accountId: 'top', includeDescendants: true })).toEqual([2, 1]);
  expect(await append(store, events, ['l'])).toMatchObject({ duplicates: [0, 1, 2, 3] });
  await sweep(store, { maxBytes: 5000 });
  expect(await listed()).toEqual([3, 2, 1]);

  await sweep(store, { maxBytes: 0 });
  const lane = new TestLane(store, 'l');
  await lane.deliver(await lane.claim());
  expect(await lane.counts()).toMatchObject({ delivered: 4, bytes: 0 });
  await sweep(store, { eventsBefore: Date.now() + HOUR });
  expect([await listed(), await store.history.streams('')]).toEqual([[], ['audit']]);
  await store.close();
  const file = new Sqlite(path);
  const rows = (sql: string) => file.prepare(sql).raw().all();
  expect(rows('SELECT event_bytes, history_bytes FROM totals')).toEqual([[0, 0]]);
  expect(rows('SELECT id, event_bytes, history_bytes FROM tenants')).toEqual([['operator', 0, 0]]);
  file.close();
});
