import { startRelay, type Relay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

let relay: Relay;
beforeAll(async () => void (relay = await startRelay()));

const statusWith = async (key: string, path = '/v2/token_auth') =>
  (await relay.call('GET', path, undefined, { key })).status;
const logIn = async (api_key: string) =>
  (await relay.call('PUT', '/v2/api_auth', { api_key })).body.auth_token;

describe('scoped keys', () => {
  test('are shown once, and their tokens have their powers and end with them', async () => {
    const tenant = await createTenant(relay);
    const keys = `${tenant.path}/api_keys`;
    const { api_key: key, ...view } = await relay.ok(
      'PUT',
      keys,
      { name: 'ops', scopes: ['manage'] },
      tenant,
    );
    expect(await relay.ok('GET', keys, undefined, tenant)).toEqual([view]);
    const token = await logIn(key);
    for (const each of [key, token]) {
      const { permissions } = await relay.ok('GET', '/v2/token_auth', undefined, { key: each });
      expect(permissions.sort()).toEqual(['manage', 'read']);
    }
    await relay.ok('DELETE', `${keys}/${view.id}`, undefined, tenant);
    expect([await statusWith(key), await statusWith(token)]).toEqual([401, 401]);
  });

  test.each([
    [{ name: 'a', scopes: ['admin'] }, /^scopes/],
    [{ name: 'a', scopes: [] }, /^scopes/],
    [{ name: ' ', scopes: ['read'] }, /^name/],
  ])('refuse %j', async (input, field) => {
    const { status, data } = await relay.call(
      'PUT',
      `${(await createTenant(relay)).path}/api_keys`,
      input,
    );
    expect([status, Object.keys(data)]).toEqual([400, [expect.stringMatching(field)]]);
  });
});

test('keys and links do not return with an account of the same id', async () => {
  const { id, name, path } = await createTenant(relay);
  const { api_key } = await relay.ok('PUT', `${path}/api_keys`, { name: 'a', scopes: ['read'] });
  const { auth_token } = await relay.ok('PUT', `${path}/portal`);
  await relay.ok('DELETE', path);
  await relay.ok('PUT', '/v2/accounts', { id, name });
  expect([await statusWith(api_key), await statusWith(auth_token)]).toEqual([401, 401]);
  expect(await relay.ok('GET', `${path}/audit`)).toEqual([]);
});

describe('portal links', () => {
  test('reach one account and cannot be renewed', async () => {
    const tenant = await createTenant(relay);
    const child = await createTenant(relay, tenant);
    const { url, auth_token: key } = await relay.ok('PUT', `${tenant.path}/portal`, {}, tenant);
    expect(url).toBe(`${relay.url}/#token=${key}`);
    expect(await statusWith(key, tenant.path)).toBe(200);
    expect(await statusWith(key, child.path)).toBe(403);
    expect(await statusWith(key, `${tenant.path}/children`)).toBe(403);
    expect((await relay.call('PUT', `${tenant.path}/portal`, {}, { key })).status).toBe(403);
    expect(await logIn(key)).toBeUndefined();
  });

  test('end with the token or the key that made them, and in time', async () => {
    const tenant = await createTenant(relay);
    const link = async (key: string, data = {}) =>
      (await relay.ok('PUT', `${tenant.path}/portal`, data, { key })).auth_token;
    const token = await logIn(tenant.key);
    const [ofToken, ofKey] = [await link(token), await link(tenant.key)];
    const brief = await link(tenant.key, { expires_in_s: 1 });
    await relay.ok('DELETE', '/v2/token_auth', undefined, { key: token });
    expect([await statusWith(ofToken), await statusWith(ofKey)]).toEqual([401, 200]);
    await eventually(async () => expect(await statusWith(brief)).toBe(401));
    await relay.ok('PUT', `${tenant.path}/api_key`);
    expect(await statusWith(ofKey)).toBe(401);
  });

  test('do not exist for the master account', async () => {
    const { account_id } = await relay.ok('GET', '/v2/token_auth');
    expect((await relay.call('PUT', `/v2/accounts/${account_id}/portal`)).status).toBe(403);
  });
});
