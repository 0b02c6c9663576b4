import { renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { QUICK, backend, numbered, numbersIn, range, statusBecomes } from '../support/backends.js';
import { startRelay } from '../support/relay.js';
import { smallDisk } from '../support/small-disk.js';
import { eventually } from '../support/wait.js';

test('new lines land at the configured path after outside rotation', async () => {
  const relay = await startRelay();
  await relay.register(backend('moved', 'file', { path: 'moved.log' }));
  const path = join(relay.dataDir, 'files/moved.log');
  const disturbances = [
    () => {},
    () => renameSync(path, `${path}.1`),
    () => truncateSync(path),
    () => rmSync(path),
    () => {
      renameSync(path, `${path}.2`);
      relay.process.kill('SIGHUP');
    },
  ];
  for (const [n, disturb] of disturbances.entries()) {
    disturb();
    await relay.publish(numbered('moved', 1, n));
    await statusBecomes(relay, 'moved', { delivered: n + 1 });
    expect(numbersIn(path)).toEqual([n]);
  }
  expect(numbersIn(`${path}.1`)).toEqual([0]);
});

const bulky = (app, count, from) =>
  numbered(app, count, from).map(({ body }) => ({
    app_name: app,
    body: { ...body, text: 'x'.repeat(3000) },
  }));

test('a full disk under a file backend tears no line, and all arrives when space returns', async () => {
  const disk = await smallDisk();
  const relay = await startRelay({ EDR_FILE_ROOTS: disk.dir });
  const path = join(disk.dir, 'full.log');
  // Larger than the store will be, for the kind of small disk that limits every file.
  writeFileSync(path, `${JSON.stringify({ body: { n: 0, text: 'x'.repeat(5_000_000) } })}\n`);
  await relay.register(backend('full', 'file', { path }, QUICK));
  await relay.publish(bulky('full', 1, 1));
  await statusBecomes(relay, 'full', { delivered: 1 });

  await disk.fill(relay.process.pid);
  await relay.publish(bulky('full', 50, 2));
  const last_error = expect.stringMatching(/ENOSPC|EFBIG|space|full/);
  await statusBecomes(relay, 'full', { state: 'auto_disabled', last_error });
  expect(numbersIn(path)).toEqual(range(numbersIn(path).length));

  await disk.free();
  await statusBecomes(relay, 'full', { state: 'active', delivered: 51 });
  expect(numbersIn(path)).toEqual(range(52));
});

test('a full disk under the store refuses producers, loses nothing, and recovers', async () => {
  const disk = await smallDisk();
  const relay = await startRelay({ EDR_DATA_DIR: disk.dir });
  await relay.register(backend('store', 'file', { path: 'store.log' }, QUICK));
  await disk.fill(relay.process.pid);

  let acknowledged = 0;
  let answer;
  do {
    answer = await relay.call('POST', '/v2/events', bulky('store', 20, acknowledged));
    if (answer.status === 202) acknowledged += 20;
  } while (answer.status === 202 && acknowledged < 5000);
  expect(answer.status).toBe(503);
  expect(answer.headers.get('retry-after')).toMatch(/^\d+$/);
  expect((await relay.call('GET', '/healthz')).status).toBe(200);

  await disk.free();
  await eventually(() => relay.publish(bulky('store', 20, acknowledged)));
  await statusBecomes(relay, 'store', { state: 'active', delivered: acknowledged + 20 });
  expect(numbersIn(join(disk.dir, 'files/store.log'))).toEqual(range(acknowledged + 20));
  expect((await relay.call('GET', '/readyz')).status).toBe(200);
});
