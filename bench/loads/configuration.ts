/** Loads of large, many or often changed documents. */
import { fieldOf, type ApiResponse } from '../harness/api.js';
import { bytesOf, MEGABYTE, range, textEvent, wideBindings } from './inputs.js';
import type { Load } from './load.js';
import { tally, times, verdictOf } from './tenant.js';

export const wideIndex: Load = {
  name: 'wide-index',
  async run(tenant, { ready, step }) {
    const backends = `${tenant.path}/backends`;
    const add = (name: string, count: number): Promise<ApiResponse> => {
      const bindings = wideBindings(name, count);
      return tenant.send('PUT', backends, tenant.backend(name, 'ok', { bindings }));
    };
    await ready();
    const tooWide = await step('1,000 bindings', () => times(2, (n) => add(`wide${n}`, 1000)));
    const allowed = await step('250 bindings', () => add('allowed', 250));
    const oneMore = await add('more', 250);
    const deliveries = await step('replace the bindings', () =>
      times(
        3,
        async (n) => {
          await tenant.call('PATCH', `${backends}/allowed`, {
            bindings: wideBindings(`v${n}`, 250),
          });
          return tenant.publish({ event_type: `v${n}.249.30`, app_name: 'app30', body: {} });
        },
        1,
      ),
    );
    return {
      tooWide: tally(tooWide),
      allowed: verdictOf(allowed),
      oneMore: verdictOf(oneMore),
      deliveries,
      ...(await tenant.settled([`${backends}/allowed`])),
    };
  },
  expected: () => ({
    tooWide: { max_request_values: 2 },
    allowed: '201',
    oneMore: 'max_index_entries',
    deliveries: [1, 1, 1],
    delivered: 3,
    dead: 0,
  }),
};

/** Offers 61 webhooks that are too large, and then fills the tenant's room with the largest. */
function documents(
  name: string,
  tooLarge: () => object,
  limit: string,
  largest: () => object,
): Load {
  return {
    name,
    async run(tenant, { ready, step }) {
      const webhooks = `${tenant.path}/webhooks`;
      const offer = async (count: number, data: object): Promise<object> => {
        const request = bytesOf(tenant.webhook('ok', { custom_data: data }));
        return tally(await times(count, () => tenant.send('PUT', webhooks, request), 4));
      };
      await ready();
      return {
        tooLarge: await step('too large', () => offer(61, tooLarge())),
        largest: await step('just allowed', () => offer(34, largest())),
        listed: await step('list', () => tenant.countItems(webhooks)),
        deliveries: await step('publish', () => tenant.publish(textEvent(10))),
      };
    },
    expected: () => ({
      tooLarge: { [limit]: 61 },
      largest: { 201: 32, max_config_bytes: 2 },
      listed: 32,
      deliveries: 32,
    }),
  };
}

export const largeDocuments = documents(
  'large-documents',
  () => ({ text: 'x'.repeat(4 * MEGABYTE) }),
  'max_document_bytes',
  () => ({ text: 'x'.repeat(1_040_000) }),
);

export const denseDocuments = documents(
  'dense-documents',
  () => ({ list: range(1_300_000).map(() => ({})) }),
  'max_request_values',
  () => ({ list: range(9900).map(() => ({})), text: 'x'.repeat(404_000) }),
);

export const manyWebhooks: Load = {
  name: 'many-webhooks',
  async run(tenant, { scaled, ready, step }) {
    const { path } = tenant;
    const webhooks = await step('create', () => tenant.addWebhooks(scaled(10_000), 'ok'));
    await ready();
    const policy = (n: number): Promise<ApiResponse> =>
      tenant.send('PATCH', `${path}/configs/webhooks`, { request_timeout_ms: 29_000 + n });
    const edits = tally(await step('edit the policy', () => times(3, policy, 1)));
    const event = { ...textEvent(10_000), id: 'to-all' };
    const deliveries = await step('one event to all', async () => {
      const promised = await tenant.publish(event);
      await tenant.settled(webhooks.filter((_, n) => n % 100 === 99));
      return promised;
    });
    const reads = [];
    for (const route of [
      'destinations',
      'destinations/totals',
      'webhooks/attempts',
      'events/to-all',
      'stats',
    ]) {
      reads.push(await step(route, () => tenant.send('GET', `${path}/${route}?page_size=1000`)));
    }
    reads.push(await step('explain', () => tenant.send('POST', '/v2/events/explain', event)));
    const enable = { 're-enable': true };
    reads.push(await step('re-enable', () => tenant.send('PATCH', `${path}/webhooks`, enable)));
    const listed = await step('list', () => tenant.countItems(`${path}/webhooks`));
    await step('delete the account', () => tenant.remove());
    const afterwards = verdictOf(await tenant.send('GET', path));
    return { edits, deliveries, reads: tally(reads), listed, afterwards };
  },
  expected: (scaled) => ({
    edits: { 200: 3 },
    deliveries: scaled(10_000),
    reads: { 200: 7 },
    listed: scaled(10_000),
    afterwards: '401',
  }),
};

export const smallChanges: Load = {
  name: 'small-changes',
  async run(tenant, { scaled, ready, step }) {
    const webhooks = await tenant.addWebhooks(64, 'ok');
    await ready();
    const edit = (n: number): Promise<ApiResponse> =>
      tenant.send('PATCH', webhooks[n % 64] ?? '', { name: `hook ${n}` });
    const edits = tally(await step('edit', () => times(scaled(1000), edit, 64)));
    const search = (): Promise<ApiResponse> =>
      tenant.send('GET', `${tenant.path}/audit?method=DELETE`);
    return { edits, searches: tally(await step('search the audit log', () => times(16, search))) };
  },
  expected: (scaled) => ({ edits: { 200: scaled(1000) }, searches: { 200: 16 } }),
};

export const passwords: Load = {
  name: 'passwords',
  async run(tenant, { ready, step }) {
    const accountId = fieldOf(await tenant.call('GET', tenant.path), 'id');
    const user = (n: number): object => ({ username: `user${n}`, password: 'p'.repeat(1024) });
    const create = (n: number): Promise<ApiResponse> =>
      tenant.send('PUT', `${tenant.path}/users`, user(n));
    const logIn = (n: number): Promise<ApiResponse> =>
      tenant.send('PUT', '/v2/user_auth', { ...user(n), account_id: accountId });
    await ready();
    const users = tally(await step('create users', () => times(8, create)));
    const logins = await step('log in', () => times(8, logIn));
    return { users, logins: logins.filter(({ status }) => status < 300).length };
  },
  expected: () => ({ users: { 201: 8 }, logins: 8 }),
};
