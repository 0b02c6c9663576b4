import { METHODS } from '../../../apps/server/http/route.js';
import { eventually } from '../../support/wait.js';
import { bodyFor, commits, furnishedTenant, isForTenants, isPublic, master } from './world.js';
import { matched, nobody, paramsOf, receiver, relay, routes, urlOf } from './world.js';

const parent = await furnishedTenant();
const [tenant, sibling] = [await furnishedTenant(parent), await furnishedTenant(parent)];
const others = [sibling, parent, master];

/** The answers to a request in each of its spellings, without what differs by nature. */
async function answers(route, accountId: string, params: object) {
  const { method } = route;
  const url = urlOf(route.path, accountId, params);
  const data = bodyFor(route, accountId);
  const all = await Promise.all([
    relay.call(method, url, data, tenant),
    relay.call(method, url.replace('/v2/', '/v1/'), data, tenant),
    relay.call('POST', `${url}?verb=${method}`, data, tenant),
    relay.call('POST', url, JSON.stringify({ verb: method, data }), tenant),
  ]);
  return all.map(({ status, body }) => {
    const text = JSON.stringify([body?.message, body?.data]);
    return {
      status,
      text: Object.values(params).reduce((it, id) => it.replaceAll(id, 'ID'), text),
    };
  });
}

const statuses = (all: { status: number }[]) => [...new Set(all.map(({ status }) => status))];
const named = (list: typeof routes) => list.map((it) => [`${it.method} ${it.path}`, it] as const);
const ofAccounts = routes.filter(({ path }) => path.includes(':account_id'));
const ofResources = ofAccounts.filter(({ path }) =>
  paramsOf(path).some((name) => name in nobody.params),
);
const ofOperator = routes.filter(
  (it) => !ofAccounts.includes(it) && !isForTenants(it) && !isPublic(it),
);

describe('a tenant is refused, learns nothing and changes nothing', () => {
  let before;
  beforeAll(async () => void (before = await Promise.all(others.map(matched))));
  beforeEach(() => void (commits.length = 0));
  afterEach(() => expect(commits.map(({ collection }) => collection)).toEqual([]));

  test.each(named(ofAccounts))("with another account's id: %s", async (_name, route) => {
    const unknown = await answers(route, nobody.id, nobody.params);
    expect(statuses(unknown)).toEqual([403]);
    for (const { id, params } of others) expect(await answers(route, id, params)).toEqual(unknown);
  });

  test.each(named(ofResources))(
    "with its own id and another's resource: %s",
    async (_name, route) => {
      const unknown = await answers(route, tenant.id, nobody.params);
      expect(statuses(unknown)).toEqual([404]);
      for (const { params } of others)
        expect(await answers(route, tenant.id, params)).toEqual(unknown);
    },
  );

  test.each(named(ofOperator))("on the operator's route %s", async (_name, route) => {
    const unknown = await answers(route, nobody.id, nobody.params);
    expect(statuses(unknown)).toEqual([403]);
    expect(await answers(route, master.id, master.params)).toEqual(unknown);
  });

  test('with a method that a path does not take', async () => {
    for (const path of new Set(ofAccounts.map((route) => route.path))) {
      const taken = routes.filter((route) => route.path === path).map(({ method }) => method);
      for (const method of METHODS.filter((each) => !taken.includes(each))) {
        const unknown = await answers({ method, path }, nobody.id, nobody.params);
        expect(statuses(unknown).filter((status) => status !== 403 && status !== 405)).toEqual([]);
        expect(await answers({ method, path }, sibling.id, sibling.params)).toEqual(unknown);
      }
    }
  });

  test.each(['/v2/events', '/v2/events/explain'])(
    'with another account in the body of %s',
    async (path) => {
      const unknown = await answers({ method: 'POST', path }, nobody.id, {});
      expect(statuses(unknown)).toEqual([403]);
      for (const { id } of others)
        expect(await answers({ method: 'POST', path }, id, {})).toEqual(unknown);
    },
  );

  test("and none of that gave the others' destinations an event", async () => {
    expect(await Promise.all(others.map(matched))).toEqual(before);
  });
});

test('no binding brings a tenant the events of its parent or its sibling', async () => {
  const register = (name: string, account_id: string) => {
    const bindings = [{ account_id, include_descendants: true }];
    const backend = { name, type: 'http', options: { url: `${receiver.url}/wide` }, bindings };
    return relay.call('PUT', `${tenant.path}/backends`, backend, tenant);
  };
  const unknown = await register('refused', nobody.id);
  expect([400, 403]).toContain(unknown.status);
  for (const { id } of others) expect((await register('refused', id)).status).toBe(unknown.status);

  expect((await register('wide', '*')).status).toBe(201);
  for (const { id } of [...others, tenant]) await relay.publish({ account_id: id, body: {} });
  expect((await relay.ok('GET', `${tenant.path}/backends/wide/status`)).matched).toBe(1);
  await eventually(() => {
    const got = receiver.requests.filter(({ url }) => url === '/wide');
    expect(got.map(({ text }) => JSON.parse(text).account_id)).toEqual([tenant.id]);
  });
});

test('a path parameter with no value fails these tests, and says what to do', () => {
  expect(() => urlOf('/v2/gadgets/:gadget_id', tenant.id, tenant.params)).toThrow(/furnish\(\)/);
});
