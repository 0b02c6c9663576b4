import { once } from 'node:events';
import { connect } from 'node:net';
import { rootCertificates } from 'node:tls';
import { NodeResources } from '#core';
import { SocketQuota } from '../../apps/server/socket/socket-quota.js';
import { range } from '../support/backends.js';
import { startRelay } from '../support/relay.js';
import { cleanUpLater } from '../support/scratch.js';
import { openSocket, subscribed } from '../support/socket.js';
import { createTenant, refusedFields } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay();

/** What the tenant holds of one of the node's budgets. */
async function held(tenant, resource) {
  const { text } = await relay.call('GET', '/metrics');
  const line = text
    .split('\n')
    .find(
      (it) =>
        it.startsWith('edr_tenant_budget_used') &&
        it.includes(tenant.id) &&
        it.includes(`"${resource}"`),
    );
  return Number(line?.split(' ').at(-1) ?? 0);
}

async function rawRequest(head, tenant, length = 0) {
  const socket = connect(Number(new URL(relay.url).port), '127.0.0.1');
  cleanUpLater(() => socket.destroy());
  await once(socket, 'connect');
  socket.write(
    `${head} HTTP/1.1\r\nhost: x\r\nx-auth-token: ${tenant.key}\r\ncontent-length: ${length}\r\n\r\n`,
  );
  return socket;
}

test("stalled requests hold up their own tenant's, and free their places when they hang up", async () => {
  const [stalling, other] = [await createTenant(relay), await createTenant(relay)];
  const stalled = await Promise.all(
    range(40).map(() => rawRequest(`PUT ${stalling.path}/webhooks`, stalling, 100)),
  );
  await eventually(async () => expect(await held(stalling, 'requests')).toBe(16));

  let isServed = false;
  const waiting = relay.ok('GET', stalling.path, undefined, stalling).then(() => (isServed = true));
  await relay.ok('GET', other.path, undefined, other);
  await relay.ok('GET', stalling.path);
  await relay.publish({ body: {} }, stalling);
  expect(isServed).toBe(false);

  for (const socket of stalled) socket.destroy();
  await waiting;
  await eventually(async () => expect(await held(stalling, 'requests')).toBe(0));
});

test('a tunnelled request takes one place, and a rejected one gives all back', async () => {
  const tenant = await createTenant(relay);
  const large = JSON.stringify({ verb: 'PUT', data: { name: 'x'.repeat(1_000_000) } });
  const responses = await Promise.all(
    range(40).map(() => relay.call('POST', `${tenant.path}/webhooks`, large, tenant)),
  );
  expect(responses.map(({ status }) => status)).toEqual(Array(40).fill(400));
  for (const resource of ['requests', 'request_bytes', 'large_publishes']) {
    await eventually(async () => expect(await held(tenant, resource)).toBe(0));
  }
});

test("subscriptions are held to their tenant's share of memory, and give it back", async () => {
  const [tenant, other] = [await createTenant(relay), await createTenant(relay)];
  const names = (prefix) => range(31).map((n) => `${prefix}${n}`);
  const dataOf = (n) => ({
    match: range(20).map((m) => ({ event_type: names(`${n}.${m}.`), app_name: names('a') })),
  });
  const client = await openSocket(relay);
  const replies = [];
  for (const n of range(5))
    replies.push(
      await client.ask({ action: 'subscribe', auth_token: tenant.key, data: dataOf(n) }),
    );
  expect(replies[0].status).toBe('success');
  expect(replies[4].data.errors).toEqual([expect.stringContaining('socket_bytes')]);
  await subscribed(relay, dataOf(0), other.key);

  client.socket.close();
  await eventually(async () => expect(await held(tenant, 'socket_bytes')).toBe(0));
});

test('a tenant may give a whole list of authorities, but not several', async () => {
  const tenant = await createTenant(relay);
  const save = (count) => {
    const tls = { ca: Array(count).fill(rootCertificates[0]).join('\n') };
    const webhook = { name: 'hook', hook: 'never', uri: 'https://hooks.example', tls };
    return relay.call('PUT', `${tenant.path}/webhooks`, webhook, tenant);
  };
  expect((await save(200)).status).toBe(201);
  expect(await refusedFields(save(201))).toEqual(['tls.ca']);
});

test('sockets that never log in make way for new ones', () => {
  const quota = new SocketQuota(new NodeResources(undefined, { sockets: 10 }), () => 2);
  const evicted = [];
  const places = range(8).map((n) => {
    const place = quota.open(() => {
      evicted.push(n);
      quota.close(place);
    });
    return place;
  });
  expect(evicted).toEqual(range(3));
  for (const place of places.slice(-2)) quota.logIn(place, 'tenant');
  expect(() => quota.logIn(places[4], 'tenant')).toThrow('tenant_limits.max_sockets');
});
