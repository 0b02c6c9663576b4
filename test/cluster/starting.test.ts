import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { startCluster, startPeer } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { privateRedis } from '../support/redis.js';
import { refusedStart } from '../support/relay.js';
import { freePort } from '../support/scratch.js';

const careless = ['appendonly no', 'maxmemory 1gb', 'maxmemory-policy allkeys-lru'];
const redis = await privateRedis({ config: careless });
const [api] = await startCluster(1, { EDR_REDIS_URL: redis.url, EDR_ROLES: 'api' });

test('a start warns when Redis has no AOF or may evict keys, and so does the status', async () => {
  const { warnings } = (await api.ok('GET', '/v2/status')).store;
  expect(warnings).toEqual([
    expect.stringContaining('appendonly'),
    expect.stringContaining('noeviction'),
  ]);
  expect(api.output).toMatch(/"level":"warn".*appendonly/);
  expect(api.output).toMatch(/"level":"warn".*noeviction/);
});

test('an api node delivers nothing, and a worker serves only health checks and metrics', async () => {
  const receiver = await startReceiver();
  await api.register(httpBackend('split', receiver.url));
  await api.publish(numbered('split', 10));

  // A node takes far longer to start than a delivery would take to arrive.
  await startPeer(api, { EDR_NODE: 'edr@second' });
  await statusBecomes(api, 'split', { pending: 10 });
  expect(receiver.requests).toEqual([]);

  const worker = await startPeer(api, { EDR_ROLES: 'worker' });
  await api.publish(numbered('split', 10, 10));
  await statusBecomes(api, 'split', { delivered: 20 });

  const answers = await Promise.all([
    worker.call('GET', '/healthz'),
    worker.call('GET', '/readyz'),
    worker.call('GET', '/v2/status'),
    worker.call('POST', '/v2/events', numbered('split', 1)),
    worker.call('PUT', '/v2/api_auth', { api_key: 'any' }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 404, 404, 404]);
  expect((await worker.call('GET', '/metrics')).status).toBe(200);
  expect(worker.output).toContain('answers only health checks and /metrics');
  expect((await api.ok('GET', '/v2/status')).nodes).toMatchObject([
    { name: 'edr@node1', roles: ['api'] },
    { name: 'edr@peer', roles: ['worker'] },
    { name: 'edr@second', roles: ['api'] },
  ]);
});

test('only the node that makes the master key prints it', async () => {
  const [first] = await startCluster(1, { EDR_API_KEY: undefined });
  const second = await startPeer(first);
  const key = readFileSync(join(second.dataDir, 'api_key'), 'utf8').trim();
  expect([first.output.includes(key), second.output.includes(key)]).toEqual([true, false]);
});

test.each([
  ['no secret key', { EDR_SECRET_KEY: undefined }, 'EDR_SECRET_KEY'],
  ["another secret key than the cluster's", { EDR_SECRET_KEY: 'x'.repeat(32) }, 'EDR_SECRET_KEY'],
  ['no Redis at the URL', { EDR_REDIS_URL: `redis://127.0.0.1:${await freePort()}` }, 'Redis'],
])('%s stops the start', async (_, env, words) => {
  expect(await refusedStart({ ...api.env, ...env })).toContain(words);
});
