import { createHmac } from 'node:crypto';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { EdrClient } from '#client';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, type Tenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay();
const client = new EdrClient({ url: relay.url, apiKey: MASTER_KEY });
const password = 'correct horse battery staple';
const OTP = { name: 'codes', provider_name: 'otp' } as const;
const CHALLENGE = { key_type: 'totp', provider_name: 'otp' };

const currentStep = () => Math.floor(Date.now() / 30_000);
const secretIn = (url: string) => new URL(url).searchParams.get('secret') ?? '';

/** RFC 6238, without the library that the server uses. */
function codeAt(url: string, step: number) {
  const bits = [...secretIn(url)]
    .map((letter) =>
      'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter).toString(2).padStart(5, '0'),
    )
    .join('');
  const key = Buffer.from((bits.match(/.{8}/g) ?? []).map((byte) => parseInt(byte, 2)));
  const digest = createHmac('sha1', key)
    .update(step.toString(16).padStart(16, '0'), 'hex')
    .digest();
  const number = digest.readUInt32BE(digest.readUInt8(19) & 15) & 0x7fffffff;
  return String(number % 1e6).padStart(6, '0');
}

async function addUser(account: Tenant, username: string) {
  const { id } = await relay.ok('PUT', `${account.path}/users`, {
    username,
    password,
    priv_level: 'user',
  });
  const login = { account_id: account.id, username, password };
  const logIn = (code?: string) =>
    relay.call('PUT', '/v2/user_auth', { ...login, multi_factor_response: code }, { key: null });
  return { id, qrcode: `${account.path}/users/${id}/qrcode`, logIn };
}

function requireCode(account: Tenant, choice: object) {
  const multi_factor = { enabled: true, ...choice };
  const cb_user_auth = { multi_factor, log_failed_attempts: true, log_successful_attempts: true };
  return relay.ok('POST', `${account.path}/security`, { auth_modules: { cb_user_auth } });
}

test('a user scans a QR code and logs in; reused, old and guessed codes are refused', async () => {
  const account = await createTenant(relay);
  const factor = client.account(account.id).secondFactor;
  const [ada, bob] = [await addUser(account, 'ada'), await addUser(account, 'bob')];
  const key = (await ada.logIn()).body.auth_token;
  const provider = await factor.create({ ...OTP, settings: { issuer: 'Acme & Co' } });
  await requireCode(account, { configuration_id: provider.id });

  const image = await fetch(relay.url + ada.qrcode, { headers: { 'x-auth-token': key } });
  expect(image.headers.get('content-type')).toBe('image/png');
  expect(image.headers.get('cache-control')).toBe('no-store');
  const { data, width, height } = PNG.sync.read(Buffer.from(await image.arrayBuffer()));
  const url = jsQR(new Uint8ClampedArray(data), width, height).data;
  expect(url).toMatch(/^otpauth:\/\/totp\/Acme%20%26%20Co:ada\?/);
  expect(await factor.enrol(ada.id)).toEqual({ otpauth_url: url });
  for (const method of ['GET', 'DELETE']) {
    expect((await relay.call(method, bob.qrcode, undefined, { key })).status).toBe(403);
  }

  expect(await ada.logIn()).toMatchObject({
    status: 401,
    body: { message: 'invalid_credentials', data: { multi_factor_request: CHALLENGE } },
  });
  const step = currentStep();
  expect((await ada.logIn(codeAt(url, step - 2))).status).toBe(401);
  const race = await Promise.all([1, 2, 3].map(() => ada.logIn(codeAt(url, step))));
  expect(race.map(({ status }) => status).sort()).toEqual([201, 401, 401]);
  expect((await ada.logIn(codeAt(url, step + 1).replace(/^.../, '$& '))).status).toBe(201);
  expect((await ada.logIn(codeAt(url, step))).data.message).toMatch(/has been used/);
  await expect(factor.enrol(ada.id)).rejects.toMatchObject({ status: 403 });

  const bobs = (await factor.enrol(bob.id)).otpauth_url;
  const guesses = await Promise.all([3, 4, 5, 6, 7, 8, 9].map((n) => bob.logIn(codeAt(bobs, n))));
  expect(guesses.map(({ status }) => status).sort()).toEqual([401, 401, 401, 401, 401, 429, 429]);
  expect((await bob.logIn(codeAt(bobs, currentStep()))).status).toBe(429);

  expect(await relay.ok('DELETE', ada.qrcode, undefined, { key })).toMatchObject({
    was_in_use: true,
  });
  const renewed = (await factor.enrol(ada.id)).otpauth_url;
  expect(secretIn(renewed)).not.toBe(secretIn(url));
  expect((await ada.logIn(codeAt(renewed, currentStep()))).status).toBe(201);

  const attempts = await relay.ok('GET', `${account.path}/multi_factor/attempts`);
  expect(await factor.attempt(attempts[0].id)).toEqual({
    id: attempts[0].id,
    auth_type: 'multi_factor',
    auth_module: 'cb_user_auth',
    status: 'success',
    message: expect.any(String),
    timestamp: expect.any(String),
    client_ip: '127.0.0.1',
    user_id: ada.id,
  });
  expect(attempts).toContainEqual(expect.objectContaining({ status: 'failed', user_id: bob.id }));

  const written =
    (await relay.call('GET', '/v2/audit')).text + JSON.stringify(attempts) + relay.output;
  expect(written).toContain('second_factor');
  for (const each of [url, bobs, renewed]) expect(written).not.toContain(secretIn(each));

  await relay.ok('DELETE', account.path);
  await relay.ok('PUT', '/v2/accounts', { id: account.id, name: account.name });
  await eventually(async () => {
    expect(await relay.ok('GET', `${account.path}/multi_factor/attempts`)).toEqual([]);
  });
  expect((await factor.list()).configured).toEqual([]);
});

test("logins fail closed without an enabled provider, and use the system's by default", async () => {
  const account = await createTenant(relay);
  const factor = client.account(account.id).secondFactor;
  const user = await addUser(account, 'cy');
  const url = (await factor.enrol(user.id)).otpauth_url;
  await requireCode(account, {});
  const refusal = async () => (await user.logIn(codeAt(url, currentStep()))).data.message;
  expect(await refusal()).toMatch(/missing or disabled/);

  const { id } = await client.secondFactor.create({ ...OTP, enabled: false });
  expect(await refusal()).toMatch(/missing or disabled/);
  const provider = await client.secondFactor.update(id, { enabled: true });
  expect(await factor.list()).toEqual({ configured: [], multi_factor_providers: [provider] });
  expect((await user.logIn(codeAt(url, currentStep()))).status).toBe(201);

  const own = await factor.create(OTP);
  await requireCode(account, { configuration_id: own.id });
  expect((await factor.replace(own.id, { ...OTP, name: 'renamed' })).name).toBe('renamed');
  await factor.delete(own.id);
  expect(await refusal()).toMatch(/missing or disabled/);
});

test('an unknown kind of provider is refused with those that exist', async () => {
  const { status, data } = await relay.call('PUT', '/v2/multi_factor', {
    ...OTP,
    provider_name: 'duo',
  });
  expect(status).toBe(400);
  expect(data.provider_name.enum.message).toBe('must be one of otp');
});
