import { renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  QUICK,
  backend,
  bulky,
  numbered,
  numbersIn,
  range,
  statusBecomes,
} from '../support/backends.js';
import { startRelay } from '../support/relay.js';
import { smallDisk } from '../support/small-disk.js';

const disk = await smallDisk();
const relay = await startRelay({ EDR_FILE_ROOTS: disk.dir });

test('new lines land at the configured path after outside rotation', async () => {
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

test('a full disk under a file backend tears no line, and all arrives when space returns', async () => {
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
