import { join } from 'node:path';
import fc from 'fast-check';
import {
  QUICK,
  backend,
  httpBackend,
  numberOf,
  numbered,
  numbersIn,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import { SHORT_LEASE, publishUntilKilled } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { openStoreOf } from '../support/stored.js';
import { eventually } from '../support/wait.js';

test('what an auto-disabled destination missed arrives after a restart, with no help', async () => {
  const relay = await startRelay(SHORT_LEASE);
  const receiver = await startReceiver(() => 503);
  await relay.register(httpBackend('held', receiver.url, QUICK));
  await relay.publish(numbered('held', 20));
  await statusBecomes(relay, 'held', { state: 'auto_disabled' });
  await relay.publish(numbered('held', 500, 20));

  await relay.stop('SIGKILL');
  await relay.start();
  await statusBecomes(relay, 'held', { state: 'auto_disabled', pending: 520 });
  receiver.respond = () => 200;
  await statusBecomes(relay, 'held', { state: 'active', delivered: 520 });
  expect(sorted(receiver.accepted().map(numberOf))).toEqual(range(520));
});

test('a deletion that a crash cut short leaves nothing behind, and other lanes drain', async () => {
  const relay = await startRelay({ ...SHORT_LEASE, EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
  const receiver = await startReceiver(() => 503);
  const { id: account } = await relay.ok('PUT', '/v2/accounts', { name: 'Leaving' });
  const bindings = [{ account_id: account, app_name: 'any' }];
  for (const name of ['doomed', 'kept']) {
    await relay.register({ ...httpBackend(name, `${receiver.url}/${name}`, QUICK), bindings });
  }
  const own = `/v2/accounts/${account}`;
  const url = `${receiver.url}/doomed`;
  await relay.ok('POST', `${own}/configs/webhooks`, {
    ...QUICK,
    tenant_limits: { min_wait_ms: 1 },
  });
  await relay.ok('PUT', `${own}/webhooks`, { name: 'own', uri: url, hook: 'n' });
  await relay.ok('PUT', `${own}/backends`, { name: 'own', type: 'http', options: { url } });
  const events = numbered('any', 2000).map((event) => ({ ...event, event_type: 'n' }));
  expect((await relay.ok('POST', `${own}/events`, events))[0].deliveries).toBe(4);
  await statusBecomes(relay, 'doomed', { state: 'auto_disabled' });

  // An attempt that hangs keeps the clean-up from finishing before the crash.
  let hanging = false;
  receiver.respond = ({ url }) => (url === '/doomed' ? void (hanging = true) : 503);
  await eventually(() => expect(hanging).toBe(true));
  await relay.ok('DELETE', own);
  await relay.ok('DELETE', '/v2/backends/doomed');
  await relay.stop('SIGKILL');

  receiver.respond = () => 200;
  await relay.start();
  await statusBecomes(relay, 'kept', { state: 'active', delivered: 2000 });
  expect(new Set(receiver.accepted().map(({ url }) => url))).toEqual(new Set(['/kept']));
  await relay.stop();

  const store = await openStoreOf(relay);
  const left = [
    (await store.outbox.allCounts()).size,
    (await store.history.streams('attempts/')).length,
    (await store.cells.list('health/')).size,
  ];
  const { documents } = await store.documents.changesSince(0);
  await store.close();
  expect(left).toEqual([1, 1, 1]);
  const collections = documents.flatMap(({ collection, value }) => (value ? [collection] : []));
  expect(collections.filter((name) => /destinations|webhooks|policies/.test(name))).toEqual([
    'destinations',
  ]);
});

test('every acknowledged event arrives, however often the server is killed under load', async () => {
  const relay = await startRelay(SHORT_LEASE);
  const receiver = await startReceiver();
  const bindings = [{ app_name: 'load' }];
  await relay.register({ ...httpBackend('http', receiver.url), bindings });
  await relay.register({ ...backend('file', 'file', { path: 'load.log' }), bindings });

  const acknowledged = [];
  for (const batches of fc.sample(fc.integer({ min: 1, max: 60 }), { seed: 9, numRuns: 6 })) {
    acknowledged.push(...(await publishUntilKilled([relay], relay, batches)));
    await relay.start();
  }

  for (const name of ['http', 'file']) await statusBecomes(relay, name, { pending: 0, dead: 0 });
  for (const arrived of [
    new Set(receiver.accepted().map(numberOf)),
    new Set(numbersIn(join(relay.dataDir, 'files/load.log'))),
  ]) {
    expect(acknowledged.filter((n) => !arrived.has(n))).toEqual([]);
  }
}, 180_000);
