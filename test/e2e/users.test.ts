import { hash } from 'node:crypto';
import { EdrClient } from '#client';
import { edrWith } from '../support/cli.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { subscribed } from '../support/socket.js';
import { createTenant, refusedFields } from '../support/tenants.js';

const relay = await startRelay({ EDR_TRUST_PROXY: 'true' });
const ada = { username: 'Ada', password: 'correct horse' };
const logIn = (data) => relay.call('PUT', '/v2/user_auth', data, { key: null });

async function withUser(parent?) {
  const tenant = await createTenant(relay, parent);
  const user = await relay.ok('PUT', `${tenant.path}/users`, {
    ...ada,
    last_name: 'Lovelace',
    email: null,
  });
  return {
    tenant,
    path: `${tenant.path}/users/${user.id}`,
    login: { ...ada, account_id: tenant.id },
  };
}

test('every form of login works, and an unknown account reads like a wrong password', async () => {
  const { tenant, login } = await withUser();
  await relay.ok('PATCH', tenant.path, { realm: 'ada.example' });
  const digest = (algorithm) => hash(algorithm, `ada:${ada.password}`);
  for (const form of [
    { ...login, multi_factor_response: null },
    { credentials: digest('md5').toUpperCase(), account_name: tenant.name.toUpperCase() },
    { credentials: digest('sha1'), method: 'sha', account_realm: 'ada.example' },
  ]) {
    expect(await logIn(form)).toMatchObject({ status: 201, data: { account_id: tenant.id } });
  }
  const wrong = await logIn({ ...login, password: 'wrong' });
  expect(wrong.status).toBe(401);
  expect(await logIn({ ...ada, account_name: 'nobody' })).toMatchObject({
    status: 401,
    data: wrong.data,
  });
});

test('a plain user changes only their own password, and a new username needs one', async () => {
  const { tenant, path, login } = await withUser();
  const key = (await new EdrClient({ url: relay.url }).logIn(login)).auth_token;
  expect((await relay.call('PUT', `${tenant.path}/users`, { username: 'ADA' })).status).toBe(409);
  expect(await refusedFields(relay.call('PATCH', path, { username: 'eve' }))).toEqual(['password']);
  expect((await relay.call('PATCH', path, { priv_level: 'admin' }, { key })).status).toBe(403);
  const changed = await relay.ok('PATCH', path, { password: 'battery staple' }, { key });
  expect(changed).not.toHaveProperty('password');
  expect((await logIn({ ...login, password: 'battery staple' })).status).toBe(201);
});

test('a run of guesses shuts out even the right password, and is announced once', async () => {
  const { tenant, login } = await withUser();
  const socket = await subscribed(relay, { binding: 'edr.warning.warn.edr' }, tenant.key);
  const guesses = Array.from({ length: 14 }, (_, n) => logIn({ ...login, password: `guess ${n}` }));
  const statuses = (await Promise.all(guesses)).map(({ status }) => status);
  expect(statuses.sort()).toEqual([...Array(10).fill(401), ...Array(4).fill(429)]);
  expect((await logIn(login)).status).toBe(429);
  expect((await socket.events()).map(({ data }) => data.event_type)).toEqual(['auth.failed']);
});

test('strangers cannot shut a user out of an address that they have logged in from', async () => {
  const { login } = await withUser();
  const from = async (address, password = login.password) => {
    const options = { key: null, headers: { 'x-forwarded-for': address } };
    return (await relay.call('PUT', '/v2/user_auth', { ...login, password }, options)).status;
  };
  const guessFrom = (address) =>
    Promise.all(Array.from({ length: 10 }, () => from(address, 'guess')));
  expect(await from('192.0.2.1')).toBe(201);
  await guessFrom('192.0.2.2');
  expect(await from('192.0.2.3')).toBe(429);
  expect(await from('192.0.2.1')).toBe(201);
  expect(await guessFrom('192.0.2.1')).toEqual(Array(10).fill(401));
  expect(await from('192.0.2.1')).toBe(429);
});

test('the policy is inherited, and an imposed second factor stays on', async () => {
  const parent = await createTenant(relay);
  const { tenant, login } = await withUser(parent);
  const rules = (cb_user_auth) => ({ auth_modules: { cb_user_auth } });
  await relay.ok('PATCH', '/v2/system_configs/crossbar.auth', rules({ token_auth_expiry_s: 77 }));
  await relay.ok(
    'POST',
    `${parent.path}/security`,
    rules({ log_failed_attempts: false, multi_factor: { enabled: true } }),
  );
  const own = rules({ multi_factor: { enabled: false } });
  expect(await relay.ok('POST', `${tenant.path}/security`, own, tenant)).toMatchObject({
    account: own,
    inherited_config: rules({ token_auth_expiry_s: 77, log_failed_attempts: false }),
  });
  expect((await logIn(login)).status).toBe(201);
  await relay.ok(
    'PATCH',
    `${parent.path}/security`,
    rules({ multi_factor: { include_subaccounts: true } }),
  );
  expect((await logIn(login)).status).toBe(401);
  await relay.ok('POST', `${parent.path}/security`, {
    auth_modules: { cb_api_auth: { enabled: false } },
  });
  expect((await relay.call('PUT', '/v2/api_auth', { api_key: tenant.key })).status).toBe(401);
});

test('edr user creates, finds and deletes a user', async () => {
  const { tenant, login } = await withUser();
  const { ok } = edrWith({ EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY }, { inProcess: true });
  const user = async (...args) =>
    JSON.parse(await ok('user', ...args, '--account', tenant.id, '--json'));
  const { username, password } = await user('create', 'grace', '--admin');
  expect((await logIn({ ...login, username, password })).data.permissions).toContain('admin');
  expect(await user('list', '--search', 'LOVE')).toMatchObject([{ username: 'ada' }]);
  await user('delete', 'Grace');
  expect(await user('list')).toHaveLength(1);
});
