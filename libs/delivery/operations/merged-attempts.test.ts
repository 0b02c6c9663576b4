import { NodeResources, silentLogger, systemClock } from '#core';
import { openSqliteStore } from '#store';
import { range } from '../../../test/support/backends.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { batchesOf } from './fair-reader.js';
import { LaneReports } from './lane-reports.js';

const dataDir = scratchDir();
const store = await openSqliteStore({ dataDir, clock: systemClock, logger: silentLogger });
cleanUpLater(() => store.close());
const reports = new LaneReports({ store, resources: new NodeResources() });

const idOf = (n: number) => n.toString(16).padStart(32, '0');

/** Attempt `n` goes to destination `n % count`. `fieldsOf` makes it a failure with a `reason`. */
async function destinationsWith(name, count, attempts, fieldsOf) {
  const destinations = range(count).map((n) => ({ key: name + n, name, tenantId: 't' }));
  const texts = destinations.map(() => []);
  for (const n of range(attempts, 1)) {
    texts[n % count].push(JSON.stringify({ id: idOf(n), event: 'e', at: n, ...fieldsOf(n) }));
  }
  await Promise.all(
    destinations.flatMap(({ key }, n) =>
      [...batchesOf(texts[n], 100)].map((some) =>
        store.history.append(`attempts/${key}`, some, 1e6),
      ),
    ),
  );
  return destinations;
}

async function pagesOf(read) {
  const pages = [];
  let startKey;
  do {
    const { items, nextKey } = await read(startKey);
    pages.push(items.map(({ id }) => parseInt(id, 16)));
    startKey = nextKey;
  } while (startKey);
  return pages;
}

test('the attempts of many destinations come each once, newest first, with or without a filter', async () => {
  const all = await destinationsWith('many', 1100, 2300, (n) => n % 500 === 0 && { reason: 'no' });
  const read = (result) => (startKey) =>
    reports.attemptsOfAll(all, { limit: 1000, startKey }, result);
  const pages = await pagesOf(read(undefined));
  expect(pages.map(({ length }) => length)).toEqual([1000, 1000, 300]);
  expect(pages.flat()).toEqual(range(2300, 1).reverse());
  expect((await pagesOf(read('failure'))).flat()).toEqual([2000, 1500, 1000, 500]);
});

test('a filter that matches little ends its page early, and the next goes on', async () => {
  const all = await destinationsWith('long', 3, 60_000, (n) => n % 20_000 < 1 && { reason: 'no' });
  const pages = await pagesOf((startKey) =>
    reports.attemptsOfAll(all, { limit: 50, startKey }, 'failure'),
  );
  expect(pages).toHaveLength(2);
  expect(pages.flat()).toEqual([60_000, 40_000, 20_000]);
});

test('large attempts make short pages', async () => {
  const failure = { reason: 'no', body: 'x'.repeat(10_000) };
  const all = await destinationsWith('large', 1, 300, () => failure);
  for (const read of [
    (startKey) => reports.attemptsOfAll(all, { limit: 1000, startKey }),
    (startKey) => reports.attempts(all[0], { limit: 1000, startKey }),
  ]) {
    const pages = await pagesOf(read);
    expect(pages).toHaveLength(2);
    expect(pages.flat()).toEqual(range(300, 1).reverse());
  }
});
