import { startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';

const relay = await startRelay();
const masterId = (await relay.ok('GET', '/v2/token_auth')).account_id;
const UNKNOWN = `/v2/accounts/${'0'.repeat(32)}`;

const statusOf = async (...call) => (await relay.call(...call)).status;
const whoAmI = (key) => statusOf('GET', '/v2/token_auth', undefined, { key });
const logIn = (key) => relay.call('PUT', '/v2/api_auth', { api_key: key }, { key: null });
const idsAt = async (url, caller?) =>
  (await relay.ok('GET', url, undefined, caller)).map(({ id }) => id);

async function family() {
  const parent = await createTenant(relay);
  const child = await createTenant(relay, parent);
  return { parent, child, grandchild: await createTenant(relay, child) };
}

describe('accounts', () => {
  test('are created, replaced, merged and deleted', async () => {
    const made = await relay.call('POST', '/v2/accounts', { name: 'Acme', realm: 'acme.test' });
    expect(made.status).toBe(201);
    expect(made.data).toMatchObject({
      id: expect.stringMatching(/^[0-9a-f]{32}$/),
      parent_id: masterId,
    });
    const path = `/v2/accounts/${made.data.id}`;
    expect(await relay.ok('POST', path, made.data)).toEqual(made.data);
    expect(await relay.ok('PATCH', path, { name: 'ACME' })).toEqual({ ...made.data, name: 'ACME' });
    expect(await relay.ok('POST', path, { name: 'Acme 2' })).not.toHaveProperty('realm');
    expect((await relay.ok('DELETE', path)).name).toBe('Acme 2');
    expect(await statusOf('GET', path)).toBe(404);
    await relay.ok('PUT', '/v2/accounts', { name: 'Acme 2', realm: 'acme.test' });
  });

  test('have names and realms that are unique in any letter case, also in a race', async () => {
    const create = (data) => statusOf('PUT', '/v2/accounts', data);
    const race = await Promise.all(['Café', 'CAFÉ', 'cafe\u0301 '].map((name) => create({ name })));
    expect(race.sort()).toEqual([201, 409, 409]);
    expect(await create({ name: 'one', realm: 'Realm.test' })).toBe(201);
    expect(await create({ name: 'two', realm: 'realm.TEST' })).toBe(409);
    expect(await statusOf('PATCH', (await createTenant(relay)).path, { name: 'ONE' })).toBe(409);
  });

  test('take an id from the master only, and never change it', async () => {
    const tenant = await createTenant(relay);
    const mirror = { id: 'ab'.repeat(16), name: 'mirror' };
    expect(await statusOf('PUT', '/v2/accounts', mirror, tenant)).toBe(403);
    expect((await relay.ok('PUT', tenant.path, mirror)).id).toBe(mirror.id);
    expect(await statusOf('PUT', '/v2/accounts', { ...mirror, name: 'again' })).toBe(409);
    expect(await statusOf('PATCH', tenant.path, { id: 'cd'.repeat(16) })).toBe(400);

    const path = `/v2/accounts/${mirror.id}`;
    expect(await statusOf('GET', path, undefined, tenant)).toBe(200);
    await relay.ok('DELETE', path);
    await relay.ok('PUT', '/v2/accounts', mirror);
    expect(await statusOf('GET', path, undefined, tenant)).toBe(403);
  });

  test('list their relatives, and show a tenant nothing above itself', async () => {
    const { parent, child, grandchild } = await family();
    expect(await idsAt(`${parent.path}/children`)).toEqual([child.id]);
    expect(await idsAt(`${parent.path}/descendants`)).toEqual([child.id, grandchild.id].sort());
    expect(await idsAt(`${grandchild.path}/tree`)).toEqual([masterId, parent.id, child.id]);
    const seen = await relay.call('GET', `${grandchild.path}/tree`, undefined, child);
    expect(seen.data.map(({ id }) => id)).toEqual([child.id]);
    expect(seen.text).not.toContain(parent.id);
  });

  test('cannot delete or disable themselves, or be deleted while they have children', async () => {
    const { parent, grandchild } = await family();
    expect(await statusOf('DELETE', parent.path)).toBe(409);
    expect(await statusOf('DELETE', grandchild.path, undefined, grandchild)).toBe(403);
    expect(await statusOf('PATCH', parent.path, { enabled: false }, parent)).toBe(403);
    expect(await statusOf('PATCH', `/v2/accounts/${masterId}`, { enabled: false })).toBe(403);
  });

  test('are locked out with their descendants while disabled', async () => {
    const { parent, child, grandchild } = await family();
    const token = (await logIn(grandchild.key)).body.auth_token;
    const statuses = () => Promise.all([parent.key, child.key, grandchild.key, token].map(whoAmI));
    expect(await statuses()).toEqual([200, 200, 200, 200]);
    await relay.ok('PATCH', child.path, { enabled: false }, parent);
    expect(await statuses()).toEqual([200, 401, 401, 401]);
    expect((await logIn(child.key)).status).toBe(401);
    await relay.ok('PATCH', child.path, { enabled: true }, parent);
    expect(await statuses()).toEqual([200, 200, 200, 200]);
  });

  test('cannot enable what an account above them disabled', async () => {
    const { parent, child } = await family();
    await relay.ok('PATCH', child.path, { enabled: false });
    await relay.ok('PATCH', child.path, { enabled: false, realm: 'still.off' }, parent);
    expect(await statusOf('PATCH', child.path, { enabled: true }, parent)).toBe(403);
    expect(await statusOf('POST', child.path, { name: child.name }, parent)).toBe(403);
    expect((await relay.ok('PATCH', child.path, { enabled: true })).enabled).toBe(true);
  });

  test('answer 403 out of reach whether or not they exist, and 404 to the master', async () => {
    const { parent, child } = await family();
    const sibling = await createTenant(relay, parent);
    for (const path of [parent.path, sibling.path, UNKNOWN]) {
      expect(await statusOf('GET', path, undefined, child)).toBe(403);
      expect(await statusOf('POST', path, '{broken', child)).toBe(403);
    }
    expect(await statusOf('GET', `${UNKNOWN}/children`)).toBe(404);
  });
});

describe('authentication', () => {
  test('a key buys a token, and either works in either header', async () => {
    const tenant = await createTenant(relay);
    const { status, body } = await logIn(tenant.key);
    expect([status, body.data.account_id]).toEqual([201, tenant.id]);
    for (const secret of [tenant.key, body.auth_token]) {
      for (const headers of [{ 'x-auth-token': secret }, { authorization: `bearer ${secret}` }]) {
        const caller = await relay.ok('GET', '/v2/token_auth', undefined, { key: null, headers });
        expect(caller).toMatchObject({ account_id: tenant.id, is_master: false });
      }
    }
    expect((await logIn(body.auth_token)).status).toBe(401);
  });

  test.each([null, 'wrong', 'a.b.c'])('%s is no credential', async (key) => {
    const { status, body } = await relay.call('GET', UNKNOWN, undefined, { key });
    expect([status, body.message]).toEqual([401, 'invalid_credentials']);
  });

  test('a token dies when it is revoked, with its key, and with its account', async () => {
    const { key, path } = await createTenant(relay);
    const newToken = async (key) => (await logIn(key)).body.auth_token;
    const [revoked, other] = [await newToken(key), await newToken(key)];
    await relay.ok('DELETE', '/v2/token_auth', undefined, { key: revoked });
    expect(await Promise.all([revoked, other, key].map(whoAmI))).toEqual([401, 200, 200]);
    expect(await statusOf('DELETE', '/v2/token_auth', undefined, { key })).toBe(400);

    const { api_key: newKey } = await relay.ok('PUT', `${path}/api_key`);
    const last = await newToken(newKey);
    expect(await Promise.all([other, key, last].map(whoAmI))).toEqual([401, 401, 200]);
    await relay.ok('DELETE', path);
    expect(await Promise.all([last, newKey].map(whoAmI))).toEqual([401, 401]);
  });

  test('failed logins are limited, while a right key from that address still works', async () => {
    const { key } = await createTenant(relay);
    await Promise.all(Array.from({ length: 20 }, () => logIn('wrong')));
    const { status, headers } = await logIn('wrong');
    expect(status).toBe(429);
    expect(Number(headers.get('retry-after'))).toBeGreaterThan(0);
    expect((await logIn(key)).status).toBe(201);
  });
});
