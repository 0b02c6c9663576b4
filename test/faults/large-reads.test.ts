import { range } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { createTenant, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
const receiver = await startReceiver(() => 500);
const tenant = await createTenant(relay);
const child = await createTenant(relay, tenant);
const hook = await webhookOf(relay, tenant, {
  uri: receiver.url,
  include_subaccounts: true,
  retries: 0,
});
const text = 'x'.repeat(900_000);
await relay.publish(
  range(5).map((n) => ({ id: `large-${n}`, event_type: 'invoice.paid', body: { text } })),
  child,
);

async function pagesOf(url: string) {
  const pages = [];
  let startKey = '';
  do {
    const { body } = await relay.call('GET', `${url}&start_key=${startKey}`, undefined, tenant);
    pages.push(body.data.map((item) => (item.event ?? item).id));
    startKey = body.next_start_key;
  } while (startKey);
  return pages;
}

test.each([
  ['events', `${tenant.path}/events?include_descendants&event_type=invoice.paid`],
  ['dead letters', `${hook.path}/dead_letters?page_size=1000`],
])('large %s come in short pages, each once', async (_name, url) => {
  await eventually(async () => expect((await relay.ok('GET', `${hook.path}/status`)).dead).toBe(5));
  const pages = await pagesOf(url);
  expect(pages.map(({ length }) => length)).toEqual([3, 2]);
  expect(pages.flat().sort()).toEqual(range(5).map((n) => `large-${n}`));
});

test('more replays, look-ups and surveys at once than the node has places all finish', async () => {
  const call = (method, url, data) => relay.ok(method, url, data, tenant);
  const results = await Promise.all(
    range(6).map(() =>
      Promise.all([
        call('POST', `${hook.path}/replay`, { event_ids: ['large-1', 'absent'] }),
        call('GET', `${tenant.path}/events/large-2`).then(({ deliveries }) => deliveries.length),
        call('GET', `${tenant.path}/destinations`).then(({ length }) => length),
      ]),
    ),
  );
  expect(results).toEqual(Array(6).fill([{ replayed: 1 }, 1, 1]));
  const { budgets } = await relay.ok('GET', '/v2/usage');
  expect(budgets.find(({ resource }) => resource === 'searches').used).toBe(0);
});
