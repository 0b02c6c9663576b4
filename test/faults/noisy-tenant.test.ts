import { numbered, range } from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

let relay;
beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
});

async function tenant(name, parent = '') {
  const { id } = await relay.ok('PUT', `/v2/accounts/${parent}`, { name });
  const root = `/v2/accounts/${id}`;
  return {
    id,
    root,
    async hook(uri, more = {}) {
      const webhook = { name: 'hook', hook: 'all', format: 'json', uri, ...more };
      return `${root}/webhooks/${(await relay.ok('PUT', `${root}/webhooks`, webhook)).id}`;
    },
    publish: (count, text = '') =>
      relay.ok(
        'POST',
        `${root}/events`,
        numbered('app', count).map(({ body }) => ({ event_type: 'job', body: { ...body, text } })),
      ),
  };
}

const statusOf = (hook) => relay.ok('GET', `${hook}/status`);

test('100 hanging endpoints and a backlog of 100,000 do not hold up another tenant', async () => {
  const hanging = await startReceiver(() => {});
  const noisy = await tenant('Noisy');
  const more = { hook: 'job', delivery: { request_timeout_ms: 30_000, concurrency: 8 } };
  const hooks = await Promise.all(range(100).map((n) => noisy.hook(`${hanging.url}/${n}`, more)));
  await noisy.publish(1000);
  await eventually(() => expect(hanging.requests.length).toBe(800));

  const well = await startReceiver();
  const quiet = await tenant('Quiet');
  await quiet.hook(well.url, { hook: 'job' });
  await quiet.publish(200);
  await well.waitForAccepted(200);
  // No attempt of the noisy tenant had to end first.
  for (const hook of hooks)
    expect(await statusOf(hook)).toMatchObject({ pending: 1000, last_error: null });
  await relay.ok('DELETE', noisy.root);
});

test('the attempts of all webhooks of an account are listed together, newest first', async () => {
  const { url } = await startReceiver(({ url: path }) => (path === '/bad' ? 500 : 200));
  const owner = await tenant('Lister');
  for (const path of ['a', 'b', 'bad'])
    await owner.hook(`${url}/${path}`, { hook: 'job', retries: 0 });
  await owner.publish(4);

  const path = `${owner.root}/webhooks/attempts`;
  const all = await eventually(async () => {
    const attempts = await relay.ok('GET', path);
    expect(attempts).toHaveLength(12);
    return attempts;
  });
  const ids = all.map(({ id }) => id);
  expect(ids).toEqual(ids.toSorted().reverse());
  const first = await relay.call('GET', `${path}?page_size=5`);
  const rest = await relay.ok('GET', `${path}?start_key=${first.body.next_start_key}`);
  expect([...first.data, ...rest]).toEqual(all);
  expect(await relay.ok('GET', `${path}?result=failure`)).toHaveLength(4);
});

test('past max_stored_bytes a subtree loses its dead letters first, then its oldest deliveries', async () => {
  const limits = { tenant_limits: { max_stored_bytes: 100_000 } };
  await relay.ok('PATCH', '/v2/system_configs/webhooks/default', limits);
  const { url } = await startReceiver(() => 410);
  const parent = await tenant('Parent');
  const child = await tenant('Child', parent.id);
  const dying = await parent.hook(url, { hook: 'job', retries: 0, delivery: { concurrency: 1 } });
  const waiting = await child.hook(url, { hook: 'job', delivery: { concurrency: 1 } });
  const watcher = await startReceiver();
  await parent.hook(watcher.url, {
    hook: 'destination.backlog_expired',
    include_subaccounts: true,
  });

  const text = 'x'.repeat(9900);
  await parent.publish(1, text);
  await eventually(async () => expect(await statusOf(dying)).toMatchObject({ dead: 1 }));
  await child.publish(13, text);
  await eventually(async () => {
    expect(await statusOf(dying)).toMatchObject({ matched: 1, dead: 0, discarded: 1 });
    expect(await statusOf(waiting)).toMatchObject({ matched: 13, pending: 9, discarded: 4 });
  });
  const bodies = (await watcher.waitForAccepted(2)).map(({ text }) => JSON.parse(text));
  expect(bodies).toMatchObject(Array(2).fill({ limit: 'max_stored_bytes' }));
});
