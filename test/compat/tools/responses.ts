import { itemsOf, textOf, type Api } from '../../../bench/harness/api.js';
import type { Contents } from './ordinary-data.js';
import { withReceiver, type Receiver } from './receiver.js';

/** The `data` of each `GET`, by its path. */
export type Responses = Record<string, unknown>;

const DRAIN_MS = 20_000;
const ALL = 'page_size=1000';
const SYSTEM_ROUTES = [
  '/v2/audit',
  '/v2/backends',
  '/v2/backends/log/status',
  '/v2/backends/log/attempts',
  '/v2/system_configs/edr',
  '/v2/system_configs/webhooks',
  '/v2/webhooks/invoice.paid',
];
const ACCOUNT_ROUTES = ['', '/api_key', '/configs/webhooks', '/security'];
const ACCOUNT_LISTS = [
  'api_keys',
  'audit',
  'backends',
  'descendants',
  'events',
  'users',
  'webhooks',
];
const DESTINATION_ROUTES = ['', '/status', '/secret', '/attempts', '/dead_letters'];
/** It grows with the clock. */
const VOLATILE = 'oldest_pending_ms';

/** Reads all that the store holds. */
export async function readResponses(master: Api, contents: Contents): Promise<Responses> {
  const responses: Responses = {};
  const read = async (path: string): Promise<unknown> => {
    const text = JSON.stringify(await master.call('GET', path));
    responses[path] = JSON.parse(text, (key, value: unknown) =>
      key === VOLATILE ? undefined : value,
    );
    return responses[path];
  };

  for (const path of SYSTEM_ROUTES) await read(path);
  for (const { path } of contents.destinations) {
    for (const route of DESTINATION_ROUTES) await read(path + route);
  }
  for (const { path } of contents.accounts) {
    for (const route of ACCOUNT_ROUTES) await read(path + route);
    for (const list of ACCOUNT_LISTS) await read(`${path}/${list}?${ALL}`);
    await read(`${path}/webhooks/attempts?${ALL}`);
    await read(`${path}/audit?include_descendants=true&${ALL}`);
    await read(`${path}/events?include_descendants=true&event_type=order.*&${ALL}`);
    for (const event of itemsOf(await read(`${path}/events?include_descendants=true&${ALL}`))) {
      await read(`${path}/events/${textOf(event, 'id')}`);
    }
  }
  const masterId = textOf(await master.call('GET', '/v2/token_auth'), 'account_id');
  await read(`/v2/accounts/${masterId}/events?include_descendants=true&${ALL}`);
  return responses;
}

/** Delivers every backlog and replays every dead letter. Returns each destination's requests. */
export function drain(master: Api, contents: Contents): Promise<Receiver['requests'][]> {
  return withReceiver(async (receiver) => {
    for (const [n, { path }] of contents.destinations.entries()) {
      const url = `${receiver.url}/${n}`;
      const address = path.includes('/webhooks/') ? { uri: url } : { options: { url } };
      await master.call('PATCH', path, { ...address, enabled: true });
      await master.call('POST', `${path}/dead_letters/replay`, {});
      await master.until(path, { pending: 0, dead: 0 }, DRAIN_MS);
    }
    return contents.destinations.map((_, n) =>
      receiver.requests.filter(({ path }) => path === `/${n}`),
    );
  });
}
