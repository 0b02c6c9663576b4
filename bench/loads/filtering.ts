/** Loads whose cost lies in running filters. */
import { fieldOf, itemsOf, type ApiResponse } from '../harness/api.js';
import { range, searchedEvent, slowFilter } from './inputs.js';
import type { Load } from './load.js';
import { times, verdictOf } from './tenant.js';

export const slowRouting: Load = {
  name: 'slow-routing',
  async run(tenant, { ready, step }) {
    const add = (n: number): Promise<string> =>
      tenant.addWebhook('ok', { filter: slowFilter(n, 1200, true) });
    const webhooks = await times(5, add);
    await ready();
    const deliveries = await step('publish', () => tenant.publish(searchedEvent()));
    return { deliveries, ...(await tenant.settled(webhooks)) };
  },
  expected: () => ({ deliveries: 5, delivered: 5, dead: 0 }),
};

/** Filters also run outside routing, where neither of these limits holds them back. */
export const slowExplaining: Load = {
  name: 'slow-explaining',
  async run(tenant, { ready, step }) {
    const event = { ...searchedEvent(), id: 'searched' };
    await tenant.limit({ max_destinations: 1 });
    await tenant.master.call('PATCH', tenant.path, { rate_limit_per_s: 1 });
    const backend = await tenant.create(`${tenant.path}/backends`, tenant.backend('slow', 'ok'));
    await tenant.publish(event);
    await tenant.settled([backend]);
    // About as many conditions as fit into `max_document_bytes`.
    const bindings = range(3).map((n) => ({ filter: slowFilter(n, 1050, n === 2) }));
    await tenant.call('PATCH', backend, { bindings, enabled: false });
    await ready();

    const explain = (): Promise<unknown> => tenant.call('POST', '/v2/events/explain', event);
    const explained = itemsOf(await step('explain', explain));
    const trial = { event, bindings: [{ filter: slowFilter(0, 30, true) }] };
    const test = (): Promise<ApiResponse> =>
      tenant.send('POST', `${tenant.path}/bindings/test`, trial);
    const tested = verdictOf(await step('test bindings', test));
    await tenant.call('PATCH', backend, { enabled: true });
    const replay = (): Promise<unknown> =>
      tenant.call('POST', `${backend}/replay`, { event_ids: [event.id] });
    return {
      matched: explained.map((destination) => fieldOf(destination, 'matched')),
      tested,
      replayed: fieldOf(await step('replay', replay), 'replayed'),
      ...(await tenant.settled([backend])),
    };
  },
  expected: () => ({ matched: [false], tested: '200', replayed: 1, delivered: 2, dead: 0 }),
};
