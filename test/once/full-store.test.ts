import { join } from 'node:path';
import { QUICK, backend, bulky, numbersIn, range, statusBecomes } from '../support/backends.js';
import { startRelay } from '../support/relay.js';
import { smallDisk } from '../support/small-disk.js';
import { eventually } from '../support/wait.js';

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
