import { EdrClient } from '#client';
import { range } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { freePort } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

let relay;
beforeAll(async () => {
  relay = await startRelay({ EDR_PORT: String(await freePort()) });
});

const clientWith = (options = {}) =>
  new EdrClient({ url: relay.url, apiKey: MASTER_KEY, ...options });

test('publish carries on through a kill, in order, with no loss and no duplicates', async () => {
  const receiver = await startReceiver();
  await relay.register({
    name: 'orders',
    type: 'http',
    options: { url: receiver.url },
    bindings: [{ app_name: 'orders' }],
    delivery: { ordered: true },
  });
  let requests = 0;
  let restarted;
  const client = clientWith({
    publish: { maxBatchEvents: 20 },
    // The worst moment: the third batch is stored, and its answer never arrives.
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (++requests !== 3) return response;
      await relay.stop('SIGKILL');
      restarted = relay.start();
      throw new Error('connection reset');
    },
  });
  const receipts = await Promise.all(
    range(200).map((n) => client.publish({ app_name: 'orders', body: { n } })),
  );
  await restarted;
  expect(receipts.filter(({ duplicate }) => duplicate)).toHaveLength(20);
  const stored = await client.events
    .list(await client.accounts.currentId(), { appName: 'orders' })
    .toArray();
  expect(stored.map(({ body }) => body.n).reverse()).toEqual(range(200));
  await eventually(() => expect(new Set(receiver.requests.map(({ text }) => text)).size).toBe(200));
});

test('an invalid or oversized event fails alone', async () => {
  const client = clientWith();
  const events = range(9).map((n) => ({ body: { n } }));
  events[2] = { body: {}, severity: 'loud' };
  events[6] = { body: { text: 'x'.repeat(1_100_000) } };
  const outcomes = await Promise.allSettled(events.map((event) => client.publish(event)));
  expect(range(9).filter((n) => outcomes[n].status === 'rejected')).toEqual([2, 6]);
  expect(outcomes[2].reason).toMatchObject({ status: 400, problems: [{ field: 'severity' }] });
  expect(outcomes[6].reason.status).toBe(413);
});

test('a subscription comes back after a kill', async () => {
  const client = clientWith();
  const changes = [];
  const events = client.subscribe(
    { app_name: 'live' },
    { onDisconnect: () => changes.push('lost'), onReconnect: () => changes.push('back') },
  );
  await events.ready;
  await relay.stop('SIGKILL');
  await relay.start();
  await eventually(() => expect(changes).toEqual(['lost', 'back']));
  await client.publish({ app_name: 'live', body: { n: 1 } });
  expect((await events[Symbol.asyncIterator]().next()).value.body).toEqual({ n: 1 });
  await client.close();
});
