import {
  copyFileSync,
  existsSync,
  readFileSync,
  readdirSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { silentLogger, systemClock } from '#core';
import { openSqliteStore } from '#store';
import {
  QUICK,
  httpBackend,
  numberOf,
  numbered,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import { edrWith, runEdr } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { sharedRedisUrl, uniquePrefix } from '../support/redis.js';
import { startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const EMBEDDED = { EDR_REDIS_URL: undefined };
const files = scratchDir();
const file = join(files, 'relay.ndjson.gz');
const oldDir = scratchDir();
const receiver = await startReceiver(({ url }) => (url === '/busy' ? 200 : 500));
const arrivedAt = (path: string) =>
  receiver
    .accepted()
    .filter(({ url }) => url === path)
    .map(numberOf);
const secretKey = () => readFileSync(join(oldDir, 'secret_key'), 'utf8').trim();
const retried = { id: 'once', app_name: 'busy', body: { n: -1 } };
let masterKey: string;
let acknowledged = 0;

/** A server with a generated master key, which it is called with. */
async function startWithOwnKey(env: Record<string, string | undefined>) {
  const relay = await startRelay({ ...env, EDR_API_KEY: undefined });
  masterKey ??= readFileSync(join(relay.dataDir, 'api_key'), 'utf8').trim();
  const call = relay.call.bind(relay);
  relay.call = (method, path, data, options) =>
    call(method, path, data, { key: masterKey, ...options });
  return relay;
}

beforeAll(async () => {
  const relay = await startWithOwnKey({ ...EMBEDDED, EDR_DATA_DIR: oldDir });
  const mortal = { ...QUICK, retry_schedule_ms: [1], disable_disabler: true };
  await relay.register(
    httpBackend('held', `${receiver.url}/held`, { ...QUICK, ordered: true, auto_recover: false }),
  );
  await relay.register(httpBackend('dead', `${receiver.url}/dead`, mortal));
  await relay.register(httpBackend('busy', `${receiver.url}/busy`));
  await relay.publish([...numbered('held', 300), ...numbered('dead', 3), retried]);
  await statusBecomes(relay, 'held', { state: 'auto_disabled', pending: 300 });
  await statusBecomes(relay, 'dead', { dead: 3 });

  let sent = 0;
  let isDone = false;
  const traffic = (async () => {
    for (; !isDone; sent += 5) await relay.publish(numbered('busy', 5, sent));
  })();
  acknowledged = await eventually(() => (expect(sent).toBeGreaterThan(20), sent));
  const counts = await edrWith({ EDR_DATA_DIR: oldDir }).json('backup', file);
  isDone = true;
  await traffic;
  expect(counts).toMatchObject({ dead: 3 });

  const tenant = await relay.ok('PUT', '/v2/accounts', { name: 'tenant' });
  const { api_key: key } = await relay.ok('GET', `/v2/accounts/${tenant.id}/api_key`);
  expect((await relay.call('GET', '/v2/backup', undefined, { key })).status).toBe(403);
  await eventually(() => expect(readdirSync(oldDir).join()).not.toContain('snapshot'));
  await relay.stop('SIGKILL');
});

test('a live backup moves to Redis and back, and everything arrives', async () => {
  expect(readdirSync(files)).toEqual(['relay.ndjson.gz']);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const key = { EDR_SECRET_KEY: secretKey() };
  const redis = { EDR_REDIS_URL: await sharedRedisUrl(), EDR_REDIS_PREFIX: uniquePrefix() };
  await edrWith({ ...redis, ...key }).ok('restore', file);
  const relay = await startWithOwnKey({ ...redis, ...key });
  await statusBecomes(relay, 'held', { state: 'auto_disabled', pending: 300 });
  const second = join(scratchDir(), 'second.gz');
  await edrWith(redis).ok('backup', second);
  expect((await edrWith({ ...redis, ...key }).run(['restore', file])).stderr).toMatch(/not empty/);

  receiver.respond = () => 200;
  const edr = edrWith({ EDR_DATA_DIR: relay.dataDir });
  await Promise.all([edr.ok('backend', 'enable', 'held'), edr.ok('backend', 'replay', 'dead')]);
  await statusBecomes(relay, 'held', { delivered: 300, pending: 0 });
  await statusBecomes(relay, 'dead', { delivered: 3, dead: 0 });
  const { matched } = await statusBecomes(relay, 'busy', { pending: 0 });
  expect(arrivedAt('/held')).toEqual(range(300));
  expect(sorted(arrivedAt('/dead'))).toEqual(range(3));
  expect(arrivedAt('/busy')).toEqual(expect.arrayContaining(range(acknowledged)));
  await relay.publish(retried);
  expect(await relay.status('busy')).toMatchObject({ matched });
  await relay.stop();

  const newDir = scratchDir();
  copyFileSync(join(oldDir, 'secret_key'), join(newDir, 'secret_key'));
  const piped = await edrWith({ EDR_DATA_DIR: newDir }).run(['restore', '-'], readFileSync(second));
  expect(piped).toMatchObject({ code: 0 });
  const back = await startWithOwnKey({ ...EMBEDDED, EDR_DATA_DIR: newDir });
  await statusBecomes(back, 'held', { state: 'auto_disabled', pending: 300 });
  await statusBecomes(back, 'dead', { dead: 3 });
  const inUse = await edrWith({ EDR_DATA_DIR: newDir }).run(['restore', file]);
  expect(inUse).toMatchObject({ code: 1, stderr: expect.stringMatching(/server is using/) });
});

test('the store of a killed server is backed up without one', async () => {
  const result = await runEdr(['backup', '-', '--data-dir', oldDir]);
  expect(result).toMatchObject({ code: 0, stderr: expect.stringMatching(/3 dead letters/) });
  expect(result.stdout[0]).toBe('\x1f');
});

test('a wrong file, key or folder is refused, and nothing is written', async () => {
  const dataDir = join(scratchDir(), 'new');
  const cut = join(scratchDir(), 'cut.gz');
  writeFileSync(cut, readFileSync(file).subarray(0, -20));
  const refusal = async (args: string[], EDR_SECRET_KEY?: string) => {
    const { code, stderr } = await runEdr(args, { env: { EDR_DATA_DIR: dataDir, EDR_SECRET_KEY } });
    expect(code).toBe(1);
    return stderr;
  };
  expect(await refusal(['restore', cut], secretKey())).toMatch(/cut.gz is cut short/);
  expect(await refusal(['restore', file])).toMatch(/not set.*the file secret_key/);
  expect(await refusal(['restore', file], 'x'.repeat(32))).toMatch(/not the key.*secret_key/);
  expect(await refusal(['backup', file])).toMatch(/no installation in/);
  expect(existsSync(dataDir)).toBe(false);
});

test('a server does not start on an unfinished restore', async () => {
  const dataDir = scratchDir();
  const store = await openSqliteStore({ dataDir, clock: systemClock, logger: silentLogger });
  async function* interrupted() {
    yield await Promise.reject(new Error('interrupted'));
  }
  await expect(store.transfer.load(interrupted())).rejects.toThrow('interrupted');
  await store.close();
  await expect(startRelay({ ...EMBEDDED, EDR_DATA_DIR: dataDir })).rejects.toThrow(
    /run "edr restore" again/,
  );
});
