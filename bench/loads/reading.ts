/** Loads whose cost lies in reading what is stored. */
import { randomUUID } from 'node:crypto';
import { fieldOf, itemsOf, textOf, type ApiResponse } from '../harness/api.js';
import { batchOf, MEGABYTE, range, textEvent } from './inputs.js';
import type { Load } from './load.js';
import { tally, times } from './tenant.js';

export const subtreeSearch: Load = {
  name: 'subtree-search',
  async run(tenant, { scaled, ready, step }) {
    const accounts = await step('create', () => tenant.addSubAccounts(scaled(3000)));
    await tenant.addWebhook('gone', { include_subaccounts: true });
    await tenant.publish(
      range(3000).map((n) => ({ ...textEvent(10), account_id: accounts[n % accounts.length] })),
    );
    await ready();
    const events = `${tenant.path}/events?include_descendants=true`;
    return {
      found: await step('search', () => times(4, () => tenant.countItems(events))),
      missed: await step('search in vain', () => tenant.countItems(`${events}&app_name=none`)),
      accounts: await step('list', () => tenant.countItems(`${tenant.path}/descendants`)),
    };
  },
  expected: (scaled) => ({ found: [3000, 3000, 3000, 3000], missed: 0, accounts: scaled(3000) }),
};

/** An event of the deepest account is indexed under each of its ancestors. */
export const deepTree: Load = {
  name: 'deep-tree',
  async run(tenant, { scaled, ready, step }) {
    let { path } = tenant;
    for (let depth = 2; depth < 32; depth++) {
      path = `/v2/accounts/${textOf(await tenant.call('PUT', path, { name: randomUUID() }), 'id')}`;
    }
    await tenant.addWebhook('gone', { include_subaccounts: true });
    const batch = batchOf(JSON.stringify(textEvent(0)), scaled(10_000));
    await ready();
    await step('publish', () => tenant.call('POST', `${path}/events`, batch));
    const events = `${tenant.path}/events?include_descendants=true`;
    return { found: await step('search', () => tenant.countItems(events)) };
  },
  expected: (scaled) => ({ found: scaled(10_000) }),
};

export const largePages: Load = {
  name: 'large-pages',
  async run(tenant, { ready, step }) {
    const [webhook = ''] = await tenant.addFailingWebhooks(1, 'fail');
    const batch = batchOf(JSON.stringify(textEvent(MEGABYTE)), 16);
    await tenant.publish(batch);
    await tenant.publish(batch);
    await tenant.settled([webhook]);
    await ready();
    const read = (path: string): Promise<number[]> => times(4, () => tenant.countItems(path));
    const letters = await step('list dead letters', () => read(`${webhook}/dead_letters`));
    const events = await step('list events', () => read(`${tenant.path}/events`));
    await tenant.call('PATCH', webhook, { uri: tenant.receiver.url('ok') });
    const counts = await step('replay', async () => {
      await tenant.call('POST', `${webhook}/dead_letters/replay`, {});
      await times(2, () => tenant.call('POST', `${webhook}/replay`, { since: 0 }));
      return tenant.settled([webhook]);
    });
    return { letters, events, ...counts };
  },
  expected: () => ({ letters: [32, 32, 32, 32], events: [32, 32, 32, 32], delivered: 96, dead: 0 }),
};

/** An id is unique only for one account, so a tenant can store many large events under one. */
export const sameIds: Load = {
  name: 'same-ids',
  async run(tenant, { ready, step }) {
    const accounts = await tenant.addSubAccounts(200);
    const webhook = await tenant.addWebhook('gone', { include_subaccounts: true });
    const event = { ...textEvent(MEGABYTE / 4), id: 'same' };
    await times(200, (n) => tenant.publish({ ...event, account_id: accounts[n] }), 4);
    const repeats = batchOf(JSON.stringify({ ...textEvent(0), id: 'repeated' }), 10_000);
    await ready();
    const read = (): Promise<ApiResponse> => tenant.send('GET', `${tenant.path}/events/same`);
    const reads = tally(await step('read', () => times(32, read)));
    const replay = (): Promise<unknown> =>
      tenant.call('POST', `${webhook}/replay`, { event_ids: ['same'] });
    const replayed = fieldOf(await step('replay', replay), 'replayed');
    const receipts = await step('repeat one id', () => tenant.call('POST', '/v2/events', repeats));
    const duplicates = itemsOf(receipts).filter((receipt) => fieldOf(receipt, 'duplicate')).length;
    return { reads, replayed, duplicates };
  },
  expected: () => ({ reads: { 200: 32 }, replayed: 200, duplicates: 9999 }),
};
