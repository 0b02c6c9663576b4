import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '#package' with { type: 'json' };
import { runEdr, startScript } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { EDR } from '../support/relay.js';
import { freePort, scratchDir } from '../support/scratch.js';

describe('beside a server that was started with no set-up', () => {
  const cwd = scratchDir();
  let server: ReturnType<typeof startScript>;
  let url: string;

  beforeAll(async () => {
    const file = '\ufeff# mine\r\nEDR_PORT=bad\r\nEDR_NODE=edr@file\r\nEDR_DATA_DIR="my data"\r\n';
    writeFileSync(join(cwd, '.env'), Buffer.from(file, 'utf16le'));
    const env = { EDR_PORT: 'worse', EDR_NODE: 'edr@environment' };
    server = startScript(EDR, ['serve', '--port', '0'], { cwd, env });
    url = await server.printed(/listening on (\S+)\n/);
  });

  test('flags come before the environment, and that before .env', async () => {
    expect(existsSync(join(cwd, 'my data', 'api_key'))).toBe(true);
    const key = (await runEdr(['account', 'key'], { cwd })).stdout.trim();
    const response = await fetch(`${url}/v2/backends`, { headers: { 'x-auth-token': key } });
    expect(await response.json()).toMatchObject({ node: 'edr@environment' });
  });

  test("the data folder's key goes to no other server", async () => {
    const other = await startReceiver();
    const { code, stderr } = await runEdr(['backend', 'list'], {
      cwd,
      env: { EDR_URL: other.url },
    });
    expect(code).toBe(1);
    expect(stderr).toContain(`belongs to the server at ${url}`);
    expect(other.requests).toEqual([]);
    expect(await runEdr(['backend', 'list', '--url', `${url}/`], { cwd })).toMatchObject({
      code: 0,
    });
  });

  test('a wrong key says what to set', async () => {
    const result = await runEdr(['backend', 'list'], { cwd, env: { EDR_API_KEY: 'wrong' } });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('Set EDR_API_KEY') });
  });

  test('once it has stopped, commands say so', async () => {
    expect(await server.stop()).toMatchObject({ code: 0 });
    expect((await runEdr(['backend', 'list'], { cwd })).stderr).toContain('no server is running');
  });
});

test('an unreachable server is a failure that says how to go on', async () => {
  const env = { EDR_URL: `http://127.0.0.1:${await freePort()}`, EDR_API_KEY: 'key' };
  expect(await runEdr(['emit', '{}'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/cannot reach .*ECONNREFUSED.*\n.*edr serve/),
  });
});

test.each([
  [[], 'Usage: edr'],
  [['backnd'], 'Did you mean backend?'],
  [['emit', '{a:1}'], 'body is not valid JSON'],
  [['emit', '--severity', 'loud', '{}'], 'ok, warning, critical'],
  [['backend', 'register', 'log', '{"path":"a"}'], 'the type comes before the options'],
])('edr %j is wrong usage', async (args, words) => {
  expect(await runEdr(args)).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(words),
  });
});

test('--version prints the version of the package', async () => {
  expect(await startScript(EDR, ['--version']).ended()).toMatchObject({
    code: 0,
    stdout: `${manifest.version}\n`,
  });
});

test('the demo shows an outage that loses nothing, and leaves nothing behind', async () => {
  const folder = scratchDir();
  const env = { TMPDIR: folder, EDR_PORT: 'not read' };
  const { code, stdout, stderr } = await startScript(EDR, ['demo'], { cwd: folder, env }).ended();
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/answers 500[^]*auto-disabled[^]*holds 6 events[^]*None was lost/);
  expect(stdout.match(/signature valid/g)).toHaveLength(8);
  expect(readdirSync(folder)).toEqual([]);
});
