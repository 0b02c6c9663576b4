import jsQR from 'jsqr';
import { URI } from 'otpauth';
import { PNG } from 'pngjs';
import {
  codeIn,
  fill,
  follow,
  goTo,
  openTab,
  press,
  problemOf,
  sees,
  signedIn,
} from '../support/browser.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, webhookOf } from '../support/tenants.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.1/32' });

async function menuOf(page) {
  const menu = page.getByRole('navigation', { name: 'Main' });
  await menu.waitFor();
  return (await menu.getByRole('link').allInnerTexts()).map((text) => text.trim()).join(', ');
}

test('an admin sets up a tenant whose user signs in with a password and a scanned code', async () => {
  const admin = await signedIn(relay, MASTER_KEY);
  await follow(admin, 'Accounts');
  await press(admin, 'New account');
  await fill(admin, { Name: 'Acme' });
  await press(admin, 'Create account');
  await sees(admin, 'The account was created.');
  await admin.getByRole('button', { name: 'Switch account' }).click();
  await admin.getByRole('dialog').getByRole('link', { name: 'Acme' }).click();
  await sees(admin, 'Main key of master');

  await follow(admin, 'System');
  await follow(admin, 'Second factor');
  await press(admin, 'Add a provider');
  await press(admin, 'Add');
  await sees(admin, 'The provider was added.');
  await follow(admin, 'Settings');
  await follow(admin, 'Signing in');
  await fill(admin, { 'Ask for a one-time code': ['yes'], Provider: ['Authenticator app'] });
  await press(admin, 'Save');
  await sees(admin, 'Saved.');

  await follow(admin, 'Users');
  await press(admin, 'New user');
  await fill(admin, { Username: 'reader' });
  await press(admin, 'Create user');
  const password = await codeIn(admin, 'Password');
  await press(admin, 'Done');
  await press(admin, 'Second factor of reader');
  const { data, width, height } = PNG.sync.read(
    await admin.getByRole('img', { name: 'QR code' }).screenshot(),
  );
  const phone = URI.parse(jsQR(new Uint8ClampedArray(data), width, height).data);

  const user = await openTab(relay.url);
  await press(user, 'Password');
  await fill(user, { 'Account name': 'acme', Username: 'reader', Password: password });
  await press(user, 'Sign in');
  await fill(user, { 'One-time code': phone.generate({ timestamp: 0 }) });
  await press(user, 'Verify');
  await user.getByRole('alert').waitFor();
  await fill(user, { 'One-time code': phone.generate() });
  await press(user, 'Verify');
  expect(await menuOf(user)).toBe('Overview, Destinations, Events, Accounts, Users, Your profile');

  await press(admin, 'Close');
  await press(admin, 'Edit reader');
  const users = `/v2/accounts/${new URL(admin.url()).hash.split('/')[1]}/users`;
  const [{ id }] = await relay.ok('GET', users);
  await relay.ok('PATCH', `${users}/${id}`, { enabled: false });
  await fill(admin, { 'First name': 'Renamed' });
  await press(admin, 'Save');
  await sees(admin, 'Renamed');
  expect(await relay.ok('GET', `${users}/${id}`)).toMatchObject({ enabled: false });
  await press(admin, 'Delete reader');
  await press(admin, 'Delete');
  await sees(admin, 'No users yet');
  await user.reload();
  await sees(user, 'Your session has ended.');
});

test('each credential is shown only what it may use', async () => {
  const tenant = await createTenant(relay);
  const hook = await webhookOf(relay, tenant, { uri: 'http://127.0.0.1:1' });
  const admin = await signedIn(relay, tenant.key);
  expect(await menuOf(admin)).toBe(
    'Overview, Destinations, Events, Accounts, Users, Keys, Settings, Audit record',
  );
  await follow(admin, 'Keys');
  await press(admin, 'New key');
  await fill(admin, { Name: 'shop' });
  await press(admin, 'Create key');
  await sees(await signedIn(relay, await codeIn(admin, 'Key')), 'This key can only publish');

  const { api_key } = await relay.ok('PUT', `${tenant.path}/api_keys`, {
    name: 'r',
    scopes: ['read'],
  });
  const reader = await signedIn(relay, api_key);
  expect(await menuOf(reader)).toBe('Overview, Destinations, Events, Accounts');
  await goTo(reader, tenant.id, 'destinations', 'webhook', hook.id, 'configuration');
  expect(await codeIn(reader, 'Document')).toContain('"secret": "********"');
  expect(await reader.getByRole('main').getByRole('button').count()).toBe(1);
  await goTo(reader, tenant.id, 'keys');
  await sees(reader, 'No such page');
  await goTo(reader, (await createTenant(relay)).id);
  await sees(reader, 'Not allowed');

  const link = await relay.ok('PUT', `${tenant.path}/portal`);
  const portal = await openTab(link.url);
  expect(await menuOf(portal)).toBe('Overview, Destinations, Events, Settings');
  expect(portal.url()).not.toContain('token');
  await goTo(portal, tenant.id, 'destinations', 'new', 'backend');
  await fill(portal, { Name: 'own', URL: 'http://127.0.0.1:1' });
  await press(portal, 'Create backend');
  await sees(portal, 'The backend was created.');
  const revoked = portal.waitForResponse((answer) => answer.request().method() === 'DELETE');
  await press(portal, 'Sign out');
  await revoked;
  await portal.goto(link.url);
  await sees(portal, 'This link has expired or is not valid.');
});

test('the browser keeps a token and never the key, which can be replaced without signing out', async () => {
  const tenant = await createTenant(relay);
  const page = await openTab(relay.url);
  await fill(page, { 'API key': 'wrong' });
  await press(page, 'Sign in');
  await page.getByRole('alert').waitFor();
  await fill(page, { 'API key': ` ${tenant.key} ` });
  await press(page, 'Sign in');
  await follow(page, 'Keys');
  expect(await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]))).not.toContain(
    tenant.key,
  );

  await press(page, 'Replace');
  await press(page, 'Replace');
  await sees(page, 'The main key was replaced.');
  const { api_key: replaced } = await relay.ok('GET', `${tenant.path}/api_key`);
  expect([await codeIn(page, 'Main key'), replaced === tenant.key]).toEqual([replaced, false]);
  await follow(page, 'Audit record');
  await sees(page, 'Replaced the main key');
});

test('system_config and the catalog are edited in forms that change nothing else', async () => {
  await relay.register({
    name: 'kept',
    type: 'http',
    options: { url: 'http://a:b@127.0.0.1:1' },
    bindings: [],
  });
  const { backends } = await relay.ok('GET', '/v2/system_configs/edr/default');
  const page = await signedIn(relay, MASTER_KEY);
  await follow(page, 'System');
  await follow(page, 'edr');
  await fill(page, { 'Max depth': '0', Filters: '[{' });
  await press(page, 'Save');
  expect(await problemOf(page, 'Filters')).toMatch(/not valid JSON/);
  await fill(page, { Filters: '' });
  await press(page, 'Save');
  expect(await problemOf(page, 'Max depth')).toMatch(/1/);
  await fill(page, { 'Max depth': '77', 'Keep unrouted': ['yes'] });
  await press(page, 'Save');
  await sees(page, 'Saved.');
  expect(await relay.ok('GET', '/v2/system_configs/edr/default')).toEqual({
    backends,
    max_depth: 77,
    keep_unrouted: true,
  });

  await follow(page, 'Events');
  await follow(page, 'Catalog');
  await press(page, 'New event type');
  const sample = '{"n":7615917337495251231}';
  await fill(page, { 'Event type': 'sold', Sample: sample, Schema: '{"required": ["total"]}' });
  await press(page, 'Add');
  expect(await problemOf(page, 'Sample')).toMatch(/total/);
  await fill(page, { Schema: '{"required": ["n"]}' });
  await press(page, 'Add');
  await sees(page, 'The event type was added.');
  await press(page, 'Edit sold');
  await fill(page, { Description: 'Something was sold.' });
  await press(page, 'Save');
  await sees(page, 'The event type was saved.');
  expect((await relay.call('GET', '/v2/webhooks/sold')).text).toContain(sample);
});

test('a page says when the server is away, and loads once it is back', async () => {
  const page = await signedIn(relay, MASTER_KEY);
  await menuOf(page);
  await page.context().setOffline(true);
  await follow(page, 'Keys');
  await sees(page, 'Cannot reach');
  await page.context().setOffline(false);
  await press(page, 'Try again');
  await sees(page, 'No scoped keys');
});
