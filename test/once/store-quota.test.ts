import { range } from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { privateRedis } from '../support/redis.js';
import { startRelay } from '../support/relay.js';
import { onSmallDisk } from '../support/small-store.js';
import { createTenant, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const LOOPBACK = { EDR_ALLOW_NETWORKS: '127.0.0.0/8' };
const event = { event_type: 'invoice.paid', body: { text: 'x'.repeat(20_000) } };
const BATCH = Array(20).fill(event);

/** One tenant publishes through each of `nodes`, to an endpoint that is down, until it is stopped. */
async function floodAndRecover(nodes) {
  const [relay] = nodes;
  const [down, up] = await Promise.all([startReceiver(() => 503), startReceiver()]);
  const [heavy, quiet] = [await createTenant(relay), await createTenant(relay)];
  const delivery = { retry_schedule_ms: [600_000] };
  const hook = await webhookOf(relay, heavy, { uri: down.url, delivery });
  await webhookOf(relay, quiet, { uri: up.url });

  let accepted = 0;
  const flood = async (node) => {
    for (;;) {
      const response = await node.call('POST', '/v2/events', BATCH, heavy);
      if (response.status !== 202) return response;
      accepted += BATCH.length;
    }
  };
  for (const last of await Promise.all(range(8).map((n) => flood(nodes[n % nodes.length])))) {
    expect(last).toMatchObject({ status: 429, text: expect.stringContaining('store has free') });
  }
  expect(accepted).toBeGreaterThan(200);
  expect(await relay.ok('GET', `${hook.path}/status`)).toMatchObject({
    pending: accepted,
    discarded: 0,
  });

  for (const node of nodes) await node.publish(BATCH, quiet);
  await up.waitForAccepted(BATCH.length * nodes.length);
  await relay.ok('DELETE', hook.path);
  for (const node of nodes) await eventually(() => node.publish(BATCH, heavy));
}

test('a backlog cannot fill a small Redis, also through a node that only serves the API', async () => {
  const redis = await privateRedis({ config: ['maxmemory 40mb'] });
  const env = { ...LOOPBACK, EDR_REDIS_URL: redis.url };
  await floodAndRecover(await startCluster(2, [env, { ...env, EDR_ROLES: 'api' }]));
});

test('a backlog cannot fill a small disk', async () => {
  await floodAndRecover([await startRelay({ ...LOOPBACK, ...(await onSmallDisk(64)) })]);
});

test('delivered events take no more than half of a small disk', async () => {
  const relay = await startRelay({ ...LOOPBACK, ...(await onSmallDisk(64)) });
  const tenant = await createTenant(relay);
  await webhookOf(relay, tenant, { uri: (await startReceiver()).url });
  for (let n = 0; n < 100; n++) await eventually(() => relay.publish(BATCH, tenant));
  await eventually(async () => {
    const { store, totals } = await relay.ok('GET', '/v2/status');
    expect(totals.delivered).toBe(100 * BATCH.length);
    expect(store.data_bytes).toBeLessThan(36e6);
  });
});
