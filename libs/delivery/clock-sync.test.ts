import { silentLogger, systemClock } from '#core';
import { openSqliteStore } from '#store';
import { FakeClock } from '../../test/support/fake-clock.js';
import { HOUR } from '../../test/support/lanes.js';
import { cleanUpLater, scratchDir } from '../../test/support/scratch.js';
import { eventually } from '../../test/support/wait.js';
import { ClockSync } from './clock-sync.js';

const START = Date.UTC(2026, 0);
const logger = silentLogger;
const store = await openSqliteStore({ dataDir: scratchDir(), clock: systemClock, logger });
cleanUpLater(() => store.close());
beforeEach(() => store.cells.remove('clock/steady'));

async function startNode(wallTime: number) {
  const clock = new FakeClock(wallTime);
  const sync = new ClockSync(store.cells, clock, logger);
  await sync.load();
  await sync.start();
  return clock;
}

test('a run goes on from the last one if the clock was set back in between', async () => {
  await startNode(START);
  expect((await startNode(START - HOUR)).steady()).toBe(START);
});

test('a node whose machine was suspended catches up with the others', async () => {
  const [running, suspended] = [await startNode(START), await startNode(START)];
  running.advance(HOUR);
  await eventually(() => expect(running.timerCount).toBe(1));
  suspended.step(HOUR);
  suspended.advance(1000);
  await eventually(() => expect(suspended.steady()).toBe(running.steady()));
});
