import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import Sqlite from 'better-sqlite3';
import { Unavailable, silentLogger } from '#core';
import { anEvent } from '../../../test/support/events.js';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { HOUR, TestLane, numbers, range, sweep } from '../../../test/support/lanes.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { SharedEvents } from '../shared-events.js';
import { Channel, startWorker } from './channel.js';
import { openSqliteStore } from './store.js';

async function open(dataDir = scratchDir(), clock = new FakeClock(), logger = silentLogger) {
  const store = await openSqliteStore({ dataDir, clock, logger });
  cleanUpLater(() => store.close());
  return { store, dataDir, clock };
}

test('it makes its folder, and only the owner can read its files', async () => {
  const { dataDir } = await open(join(scratchDir(), 'new', 'data'));
  const modes = readdirSync(dataDir).map((name) => [
    name,
    statSync(join(dataDir, name)).mode & 0o777,
  ]);
  expect(Object.fromEntries(modes)).toEqual({ 'edr.sqlite': 0o600, 'edr.sqlite-wal': 0o600 });
});

test('a newer format, or a file that is no store, is refused in one line', async () => {
  const dataDir = scratchDir();
  const path = join(dataDir, 'edr.sqlite');
  new Sqlite(path).exec('PRAGMA user_version = 999').close();
  await expect(open(dataDir)).rejects.toThrow(/^cannot open .* format 999, .*upgrade edr-relay$/);
  writeFileSync(path, 'some text'.repeat(99));
  await expect(open(dataDir)).rejects.toThrow(
    /^cannot open .*edr\.sqlite: file is not a database$/,
  );
});

test('a second server is refused until the first is killed, which loses nothing', async () => {
  const dataDir = scratchDir();
  const append = { events: [{ event: anEvent(), lanes: ['l'] }], revision: 0, dedupeWindowMs: 0 };
  const script = `
    import { silentLogger as logger, systemClock as clock } from '#core';
    import { openSqliteStore } from '#store';
    const store = await openSqliteStore({ dataDir: process.argv[1], clock, logger });
    await store.outbox.append(JSON.parse(process.argv[2]));
    await store.outbox.claim('l', { limit: 1, maxBytes: 1 });
    console.log('claimed');
    process.stdin.resume();`;
  const first = spawn(process.execPath, [
    '--input-type=module',
    '-e',
    script,
    dataDir,
    JSON.stringify(append),
  ]);
  cleanUpLater(() => first.kill('SIGKILL'));
  await once(first.stdout, 'data');

  await expect(open(dataDir)).rejects.toThrow(`another server is using the data folder ${dataDir}`);
  first.kill('SIGKILL');
  await once(first, 'exit');
  expect(numbers(await new TestLane((await open(dataDir)).store, 'l').claim())).toEqual([1]);
});

test('calls of one tick take effect in the order made', async () => {
  const lane = new TestLane((await open()).store);
  const [before, , claimed, , counts] = await Promise.all([
    lane.claim(),
    lane.add(2),
    lane.claim(),
    lane.add(1),
    lane.counts(),
  ]);
  expect([numbers(before), numbers(claimed), counts.pending]).toEqual([[], [1, 2], 3]);
});

test("a burst of calls keeps its order, and does not hold up another tenant's append", async () => {
  const { store } = await open();
  const lane = await new TestLane(store).add(1);
  const claimed = await lane.claim();
  let done = 0;
  const burst = range(1, 5000).map(() => lane.counts().then(() => done++));
  const last = Promise.all([lane.release(claimed), lane.claim()]);
  await new TestLane(store).add(1);
  expect(done).toBeLessThan(2500);
  await Promise.all([store.close(), ...burst]);
  expect(numbers((await last)[1])).toEqual([1]);
});

test('documents are read in steps, yet all of one revision', async () => {
  const { documents } = (await open()).store;
  const write = (id: string, value: string | null) => ({ collection: 'c', id, value });
  await documents.commit(
    0,
    ['a', 'b', 'c'].map((id) => write(id, id.repeat(700_000))),
  );
  const [read] = await Promise.all([
    documents.changesSince(0),
    documents.commit(1, [write('a', null)]),
  ]);
  expect([read.revision, read.complete]).toEqual([2, true]);
  expect(read.documents.map(({ id }) => id)).toEqual(['b', 'c']);
});

test('if a large event cannot be read, its claim is given back', async () => {
  const { store } = await open();
  const lane = await new TestLane(store).add(1);
  await lane.add(1, { body: `{"n":2,"x":"${'x'.repeat(20_000)}"}` });
  jest.spyOn(SharedEvents.prototype, 'get').mockRejectedValueOnce(new Unavailable('no disk'));
  await expect(lane.claim()).rejects.toThrow('no disk');
  expect(numbers(await lane.claim())).toEqual([1, 2]);
});

test('one timer announces each due time once, also after a restart', async () => {
  const { store, dataDir, clock } = await open();
  const [a, b] = [await new TestLane(store, 'a').add(2), await new TestLane(store, 'b').add(1)];
  await a.retry(await a.claim(1), clock.now() + 3000);
  await a.retry(await a.claim(1), clock.now() + 1000);
  await b.retry(await b.claim(), clock.now() + 2000);
  expect(clock.timerCount).toBe(1);
  await store.close();
  expect(clock.timerCount).toBe(0);

  const { store: again } = await open(dataDir, clock);
  const heard: string[] = [];
  again.outbox.onWork((lanes) => heard.push(...lanes));
  const heardAfter = async (ms: number) => {
    clock.advance(ms);
    // The lanes with work, then their next due times, which may miss the second trip.
    for (let trip = 0; trip < 3; trip++) await again.info();
    return [heard.splice(0), clock.timerCount];
  };
  expect(await heardAfter(0)).toEqual([['a', 'b'], 1]);
  expect(await heardAfter(999)).toEqual([[], 1]);
  expect(await heardAfter(1)).toEqual([['a'], 1]);
  expect(await heardAfter(1000)).toEqual([['b'], 1]);
  expect(await heardAfter(1000)).toEqual([['a'], 0]);
  expect(await heardAfter(HOUR)).toEqual([[], 0]);
});

test('retention passes over a backlog once, and then looks only at what left it', async () => {
  const { store, clock } = await open();
  const lane = await new TestLane(store).add(3000);
  const rules = { eventsBefore: clock.now() + 1 };
  expect(await sweep(store, rules)).toBeGreaterThan(5);
  await lane.deliver(await lane.claim(2));
  expect(await sweep(store, rules)).toBe(1);
  expect(numbers((await store.events.list({ limit: 1, oldestFirst: true })).items)).toEqual([3]);
});

test('a job never overlaps itself, its failure is logged, and closing ends it', async () => {
  const warnings: unknown[] = [];
  const logger = { ...silentLogger, warn: (fields) => void warnings.push(fields) };
  const { store, clock } = await open(undefined, undefined, logger);
  const runs: ((error: Error) => void)[] = [];
  await store.jobs.every('slow', 10, () => new Promise((_, fail) => runs.push(fail)));
  clock.advance(100);
  expect(runs).toHaveLength(1);
  runs[0](new Error('broken'));
  await store.info();
  expect([warnings, clock.timerCount]).toEqual([[{ job: 'slow', error: 'broken' }], 1]);
  await store.close();
  expect(clock.timerCount).toBe(0);
});

test('when the worker dies, callers are refused rather than left waiting', async () => {
  const worker = startWorker(scratchDir());
  const channel = new Channel(worker, silentLogger);
  await channel.opened;
  void worker.terminate();
  await expect(channel.ask('space.info')).rejects.toThrow(Unavailable);
  await expect(channel.ask('space.info')).rejects.toThrow('the store has stopped');
  expect((await channel.failed).message).toBe('the store has stopped: its thread ended');
  await channel.close();
});
