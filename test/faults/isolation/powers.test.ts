import { eventually } from '../../support/wait.js';
import { bodyFor, commits, furnishedTenant, isForTenants, isPublic, master } from './world.js';
import { receiver, relay, routes, urlOf, type Furnished } from './world.js';

/** What a caller should be able to do, said without looking at what the routes declare. */
interface Powers {
  /** The only requests that may succeed. */
  succeeds: RegExp;
  /** The collections in which it may change documents. */
  changes: string[];
  /** The planted values that it may read, of the accounts that it reaches. */
  reads: (keyof Furnished['planted'])[];
  reachesBelow: boolean;
}

const READING = /^GET (?!.*\/(secret|api_keys?|audit)$)|\/(events\/explain|bindings\/test)$/;
const MANAGING = new RegExp(
  `${READING.source}|/:account_id/(descendants/|configs/)?(webhooks|backends)`,
);
const PUBLISHING = /^(PUT|POST) .*\/events(\/explain)?$|^GET \/v2\/(token_auth|webhooks)/;

const READ: Powers = { succeeds: READING, changes: [], reads: ['events'], reachesBelow: true };
const PUBLISH: Powers = { succeeds: PUBLISHING, changes: [], reads: [], reachesBelow: true };
const MANAGE: Powers = {
  succeeds: MANAGING,
  changes: ['destinations', 'webhooks', 'account_policies'],
  reads: ['events', 'signing'],
  reachesBelow: true,
};

const scopedKey = (scope: string) => async (account: Furnished) =>
  (await relay.ok('PUT', `${account.path}/api_keys`, { name: scope, scopes: [scope] })).api_key;
const portalLink = async (account: Furnished) =>
  (await relay.ok('PUT', `${account.path}/portal`)).auth_token;
const plainUser = async (account: Furnished) => {
  const { username, password } = await relay.ok('PUT', `${account.path}/users`, {
    username: 'plain',
  });
  const login = { account_id: account.id, username, password };
  return JSON.parse((await relay.call('PUT', '/v2/user_auth', login)).text).auth_token;
};

const CALLERS: {
  name: string;
  make(account: Furnished): Promise<string>;
  powers: Powers;
  ofMaster?: true;
}[] = [
  { name: 'a read key', make: scopedKey('read'), powers: READ },
  { name: 'a plain user', make: plainUser, powers: READ },
  { name: 'a publish key', make: scopedKey('publish'), powers: PUBLISH },
  { name: 'a manage key', make: scopedKey('manage'), powers: MANAGE },
  { name: 'a portal link', make: portalLink, powers: { ...MANAGE, reachesBelow: false } },
  { name: "the master's read key", make: scopedKey('read'), powers: READ, ofMaster: true },
  { name: "the master's manage key", make: scopedKey('manage'), powers: MANAGE, ofMaster: true },
];

// Reading first and deleting last, so that each route still finds what was planted.
const rank = ({ method, path }) => ({ GET: 0, DELETE: 1000 - path.length })[method] ?? 1;
const ordered = routes
  .filter(({ method, path }) => !(method === 'DELETE' && path === '/v2/token_auth'))
  .sort((a, b) => rank(a) - rank(b));

test.each(CALLERS)(
  '$name gains no secret and no power on any route',
  async ({ make, powers, ofMaster }) => {
    const own = ofMaster ? master : await furnishedTenant();
    const child = await furnishedTenant(own);
    const key = await make(own);
    const reached = powers.reachesBelow ? [own, child] : [own];
    const hidden = [master, own, child].flatMap((account) =>
      Object.entries(account.planted).flatMap(([kind, values]) =>
        reached.includes(account) && powers.reads.some((it) => it === kind) ? [] : values,
      ),
    );
    const faults: string[] = [];
    let successes = 0;

    for (const route of ordered) {
      const name = `${route.method} ${route.path}`;
      const namesAccount = route.path.includes(':account_id');
      for (const target of namesAccount ? [own, child] : [own]) {
        const url = urlOf(route.path, target.id, target.params);
        const isOperators = namesAccount
          ? target === master && route.path.includes('/backends')
          : !isForTenants(route);
        const isInReach = !namesAccount || reached.includes(target);
        // So that Prometheus need not hold a key that can change anything.
        const isScrape = ofMaster && name === 'GET /metrics';
        const maySucceed =
          isPublic(route) || isScrape || (isInReach && !isOperators && powers.succeeds.test(name));
        for (const query of route.method === 'GET' ? ['', '?include_descendants=true'] : ['']) {
          commits.length = 0;
          const { status, text } = await relay.call(
            route.method,
            url + query,
            bodyFor(route, target.id),
            { key },
          );
          const fault = (what: string) =>
            faults.push(
              `${name}${query} on ${target === own ? 'its account' : 'a child'}: ${what}`,
            );
          if (status < 300) successes++;
          if (status >= 500 || (!maySucceed && status !== 403)) fault(`answered ${status}`);
          if (hidden.some((value) => text.includes(value))) fault('showed a planted value');
          if (!powers.reachesBelow && text.includes(child.id)) fault('showed the child');
          if (/"(api_key|auth_token)":"/.test(text)) fault('gave a credential');
          for (const { collection } of commits) {
            if (!powers.changes.includes(collection)) fault(`changed ${collection}`);
          }
        }
      }
    }
    expect(faults).toEqual([]);
    expect(successes).toBeGreaterThan(5);
  },
);

describe('a portal link cannot reach the events of descendants', () => {
  const uri = `${receiver.url}/portal`;
  let own: Furnished;
  let call: (method: string, path: string, data?: object) => ReturnType<typeof relay.call>;
  beforeAll(async () => {
    own = await furnishedTenant();
    const key = await portalLink(own);
    call = (method, path, data) => relay.call(method, own.path + path, data, { key });
  });

  test('by making or widening a destination', async () => {
    const hook = { name: 'new', uri, hook: 'all' };
    const backend = { name: 'new', type: 'http', options: { url: uri } };
    const wide = { bindings: [{ account_id: own.id, include_descendants: true }] };
    const refused = [
      await call('PUT', '/webhooks', { ...hook, include_subaccounts: true }),
      await call('PATCH', `/webhooks/${own.params.webhook_id}`, { include_subaccounts: true }),
      await call('PUT', '/backends', backend),
      await call('PATCH', `/backends/${own.params.name}`, wide),
    ];
    expect(refused.map(({ status }) => status)).toEqual([403, 403, 403, 403]);
    expect((await call('PUT', '/webhooks', hook)).status).toBe(201);
    expect(
      (await call('PUT', '/backends', { ...backend, bindings: [{ account_id: own.id }] })).status,
    ).toBe(201);
  });

  test('through a destination that takes them already', async () => {
    const { id } = await relay.ok('PUT', `${own.path}/webhooks`, {
      name: 'wide',
      uri,
      hook: 'all',
      include_subaccounts: true,
    });
    await relay.ok('PUT', `${own.path}/backends`, {
      name: 'wide',
      type: 'http',
      options: { url: uri },
    });
    const child = await furnishedTenant(own);
    await eventually(async () => {
      expect(await relay.ok('GET', `${own.path}/webhooks/${id}/attempts`)).not.toEqual([]);
    });

    const onDestinations = ordered.filter(({ path }) =>
      /:account_id.*:(name|webhook_id)/.test(path),
    );
    const allowed: string[] = [];
    for (const route of onDestinations) {
      const path = urlOf(route.path, own.id, { name: 'wide', webhook_id: id }).slice(
        own.path.length,
      );
      const { status } = await call(route.method, path, bodyFor(route, own.id));
      if (status !== 403) allowed.push(`${route.method} ${route.path.split('/').at(-1)}`);
    }
    expect(allowed.sort()).toEqual(['GET :name', 'GET :webhook_id']);
    expect((await call('GET', '/webhooks/attempts')).text).not.toContain(child.params['events/id']);
  });
});
