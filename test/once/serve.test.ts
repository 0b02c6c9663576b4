import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { rawRequest } from '../support/raw-request.js';
import { MASTER_KEY, Relay, refusedStart, startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const fileOf = (relay, name) => readFileSync(join(relay.dataDir, name), 'utf8').trim();
const whoAmI = (relay, key) => relay.call('GET', '/v2/token_auth', undefined, { key });

describe('on a new data folder', () => {
  const relay = new Relay({ EDR_API_KEY: undefined, EDR_DATA_DIR: scratchDir() });
  beforeAll(() => relay.start());

  test('keys are generated into private files', async () => {
    const modeOf = (name) => statSync(join(relay.dataDir, name)).mode & 0o777;
    expect(['.', 'api_key', 'secret_key'].map(modeOf)).toEqual([0o700, 0o600, 0o600]);
    expect(fileOf(relay, 'url')).toBe(relay.url);
    expect(relay.output).toContain(fileOf(relay, 'api_key'));
    expect((await whoAmI(relay, fileOf(relay, 'api_key'))).data.is_master).toBe(true);
  });

  test('the health checks need no credentials', async () => {
    for (const path of ['/healthz', '/readyz']) {
      expect((await relay.call('GET', path, undefined, { key: null })).status).toBe(200);
    }
  });

  test('a second server on the folder or the port is refused', async () => {
    const [folder, port] = await Promise.all([
      refusedStart({ EDR_DATA_DIR: relay.dataDir }),
      refusedStart({ EDR_PORT: new URL(relay.url).port }),
    ]);
    expect(folder).toContain('EDR_DATA_DIR');
    expect(port).toContain('EDR_PORT');
    expect(fileOf(relay, 'url')).toBe(relay.url);
  });

  test('the key file follows a rotation, and the key is stored nowhere else in the clear', async () => {
    const key = fileOf(relay, 'api_key');
    const { account_id } = (await whoAmI(relay, key)).data;
    const { api_key } = await relay.ok('PUT', `/v2/accounts/${account_id}/api_key`, {}, { key });
    const holders = readdirSync(relay.dataDir, { withFileTypes: true }).filter(
      (entry) => entry.isFile() && fileOf(relay, entry.name).includes(api_key),
    );
    expect(holders.map(({ name }) => name)).toEqual(['api_key']);
  });

  test('a later start keeps the key and does not show it', async () => {
    const key = fileOf(relay, 'api_key');
    expect(await relay.stop('SIGINT')).toBe(0);
    await relay.start();
    expect((await whoAmI(relay, key)).status).toBe(200);
    expect(relay.output).not.toContain(key);
  });

  test('a wrong secret key stops the start', async () => {
    await relay.stop();
    const env = { EDR_DATA_DIR: relay.dataDir, EDR_SECRET_KEY: 'x'.repeat(32) };
    expect(await refusedStart(env)).toContain('EDR_SECRET_KEY');
  });

  test('a key from the environment replaces the generated one, and is not written', async () => {
    const generated = fileOf(relay, 'api_key');
    const next = await startRelay({ EDR_DATA_DIR: relay.dataDir });
    expect((await whoAmI(next, generated)).status).toBe(401);
    expect((await whoAmI(next, MASTER_KEY)).status).toBe(200);
    expect(existsSync(join(relay.dataDir, 'api_key'))).toBe(false);
    expect(next.output).not.toContain(MASTER_KEY);
  });
});

test('a store is not given a new secret key when its own is missing', async () => {
  const relay = await startRelay({ EDR_SECRET_KEY: 'k'.repeat(32) });
  await relay.stop();
  expect(await refusedStart({ EDR_DATA_DIR: relay.dataDir })).toContain(
    'EDR_SECRET_KEY is not set',
  );
  expect(existsSync(join(relay.dataDir, 'secret_key'))).toBe(false);
});

test('a bad setting stops the start', async () => {
  expect(await refusedStart({ EDR_PORT: 'eighty' })).toContain('EDR_PORT');
});

test('SIGHUP does not stop it; SIGTERM lets a request in flight finish and exits 0', async () => {
  const relay = await startRelay({ EDR_REQUEST_TIMEOUT_MS: '600000' });
  relay.process.kill('SIGHUP');
  const unused = await rawRequest(relay.url, '');
  const body = '{"name":"in flight"}';
  const request = await rawRequest(
    relay.url,
    `PUT /v2/accounts HTTP/1.1\r\nhost: x\r\nx-auth-token: ${MASTER_KEY}\r\n` +
      `expect: 100-continue\r\ncontent-length: ${body.length}\r\n\r\n`,
  );
  await eventually(() => expect(request.received()).toContain('100 Continue'));
  const exit = relay.stop();
  await eventually(() => expect(fetch(`${relay.url}/readyz`)).rejects.toThrow());
  expect(await unused.closed).toBe('');
  request.socket.write(body);
  expect(await request.closed).toContain('HTTP/1.1 201');
  expect(await exit).toBe(0);
});

test('the command that a start prints works when pasted', async () => {
  const dataDir = join(scratchDir(), "it's data");
  mkdirSync(dataDir);
  const relay = await startRelay({ EDR_API_KEY: undefined, EDR_DATA_DIR: dataDir });
  const [command] = /curl .*/.exec(relay.output);
  const { stdout } = await promisify(execFile)('sh', ['-c', command], {
    env: { PATH: process.env.PATH },
  });
  expect(JSON.parse(stdout)).toMatchObject({ status: 'success', data: { duplicate: false } });
});

test("when the store's thread dies the server says so and exits 1", async () => {
  const preload = join(scratchDir(), 'end-thread.cjs');
  writeFileSync(preload, "process.on('worker', (w) => process.on('SIGUSR2', () => w.terminate()))");
  const relay = await startRelay({ NODE_OPTIONS: `--require "${preload}"` });
  relay.process.kill('SIGUSR2');
  expect(await once(relay.process, 'close')).toEqual([1, null]);
  expect(relay.output).toMatch(/^edr: the store has stopped: .* start it again$/m);
  expect(existsSync(join(relay.dataDir, 'url'))).toBe(false);
});
