import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { backend, numbered, statusBecomes } from '../support/backends.js';
import { SHORT_LEASE, publishUntilKilled } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { refusedFields } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const SIZE = 20_000;
const relay = await startRelay(SHORT_LEASE);

test('a bad rule is refused by its field', async () => {
  const bad = backend('bad', 'file', { path: 'bad.log', rotate: { date: '$D24' } });
  expect(await refusedFields(relay.call('PUT', '/v2/backends', bad))).toEqual([
    'options.rotate.date',
  ]);
});

test('a kill during rotation under load loses no acknowledged line', async () => {
  const rotate = { size: SIZE, count: 10_000, compress: true };
  await relay.register(backend('load', 'file', { path: 'load.log', rotate }));
  const dir = join(relay.dataDir, 'files');

  const acknowledged = [];
  for (const batches of [25, 10]) {
    // A backlog that is being written shows that this process holds the lane when it dies.
    const { delivered } = await relay.status('load');
    await relay.publish(numbered('load', 1, -1));
    await eventually(async () =>
      expect((await relay.status('load')).delivered).toBeGreaterThan(delivered),
    );
    acknowledged.push(...(await publishUntilKilled([relay], relay, batches)));
    await relay.start();
  }
  await relay.publish(numbered('load', 1, -1));
  await statusBecomes(relay, 'load', { pending: 0, dead: 0 });
  await eventually(() =>
    expect(readdirSync(dir).filter((name) => !name.endsWith('.gz'))).toEqual(['load.log']),
  );
  await relay.stop();

  const contents = readdirSync(dir).map((name) => {
    const bytes = readFileSync(join(dir, name));
    return name.endsWith('.gz') ? gunzipSync(bytes) : bytes;
  });
  expect(contents.length).toBeGreaterThan(3);
  expect(contents.filter(({ length }) => length > SIZE)).toEqual([]);
  const found = new Set([...contents.join('').matchAll(/"n":(\d+)\D/g)].map(([, n]) => Number(n)));
  expect(acknowledged.filter((n) => !found.has(n))).toEqual([]);
}, 90_000);
