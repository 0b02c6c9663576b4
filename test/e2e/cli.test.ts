import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { edrWith, startEdr } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { EDR, MASTER_KEY, startRelay, type Relay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { subscribed } from '../support/socket.js';
import { eventually } from '../support/wait.js';

const EXACT = '{"n":7615917337495251231,"x":1.10,"10":"é","2":3}';
let relay: Relay;
let edr: ReturnType<typeof edrWith>;

beforeAll(async () => {
  relay = await startRelay();
  edr = edrWith({ EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY }, { inProcess: true });
});

function saved(content: string | Uint8Array) {
  const path = join(scratchDir(), 'input');
  writeFileSync(path, content);
  return path;
}

describe('backend', () => {
  test('is probed on demand', async () => {
    const receiver = await startReceiver(() => 410);
    const options = JSON.stringify({ url: receiver.url });
    await edr.ok('backend', 'register', 'probed', 'http', options, '{"app_name":"probed"}');
    await relay.publish({ app_name: 'probed', body: {} });
    await eventually(async () =>
      expect((await relay.status('probed')).state).toBe('auto_disabled'),
    );
    receiver.respond = () => 200;
    expect(await edr.ok('backend', 'probe', 'probed')).toContain('The probe succeeded');
    await edr.ok('backend', 'delete', 'probed');
  });

  test('is registered, switched, restarted and deleted', async () => {
    await edr.ok(
      'backend',
      'register',
      'file',
      'file',
      '{"path":"a.log"}',
      '{"app_name":"a"}',
      'false',
    );
    expect(await edr.ok('backend', 'list')).toMatch(/^file +file +no +a\.log +app_name=a/m);
    await edr.ok('backend', 'enable', 'file');
    await edr.ok('backend', 'restart', 'file');
    expect(await edr.ok('backend', 'status')).toMatch(/^file +active +0 /m);
    await edr.ok('backend', 'disable', 'file');
    expect(await edr.json('backend', 'status', 'file')).toMatchObject({ state: 'disabled' });
    await edr.ok('backend', 'delete', 'file');
    expect((await relay.call('GET', '/v2/backends/file')).status).toBe(404);
  });

  test('takes its name as its type, and a refusal names the field', async () => {
    const { code, stdout, stderr } = await edr.run(['backend', 'register', 'http']);
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(stderr).toMatch(/^ {2}options\.url: /m);
  });

  test('shows attempts and dead letters with every digit, and replays them', async () => {
    const receiver = await startReceiver(() => 500);
    await relay.register({
      name: 'flaky',
      type: 'http',
      options: { url: receiver.url },
      bindings: [{ app_name: 'flaky' }],
      delivery: { retry_schedule_ms: [] },
    });
    await relay.publish(`{"app_name":"flaky","id":"e1","body":${EXACT}}`);
    await eventually(async () => expect((await relay.status('flaky')).dead).toBe(1));

    expect(await edr.ok('backend', 'attempts', 'flaky')).toMatch(/ e1 +1 +failure +500 /);
    const letters = await edr.ok('backend', 'dead-letters', 'flaky', '--json');
    expect(letters.replace(/\s/g, '')).toContain(EXACT);
    const [{ id }] = JSON.parse(letters);
    expect(await edr.ok('backend', 'dead-letters', 'flaky')).toMatch(RegExp(`^${id} .* e1 `, 'm'));

    receiver.respond = () => 200;
    expect(await edr.json('backend', 'replay', 'flaky')).toEqual({ replayed: 1 });
    expect((await receiver.waitForAccepted(1))[0].text).toContain(EXACT);
    expect(await edr.run(['backend', 'replay', 'flaky', id])).toMatchObject({ code: 1 });
  });
});

describe('emit', () => {
  test('sends the body unchanged from an argument, a UTF-16 file or standard input', async () => {
    const options = { path: 'emit.log' };
    await relay.register({ name: 'emit', type: 'file', options, bindings: [{ app_name: 'emit' }] });
    const flags = ['emit', '--app', 'emit', '--type', 'a.b', '--severity', 'WARN'];
    await edr.ok(...flags, EXACT);
    await edr.ok(...flags, `@${saved(Buffer.from(`\ufeff${EXACT}\r\n`, 'utf16le'))}`);
    expect((await edr.run([...flags, '-'], `\ufeff${EXACT}`)).stdout).toContain('1 destination.');

    await eventually(async () => expect((await relay.status('emit')).delivered).toBe(3));
    const lines = readFileSync(join(relay.dataDir, 'files/emit.log'), 'utf8').trim().split('\n');
    expect(lines).toEqual(Array(3).fill(expect.stringContaining(EXACT)));
    expect(JSON.parse(lines[0])).toMatchObject({ event_type: 'a.b', severity: 'warning' });
  });

  test('names the file and the place of bad input', async () => {
    const broken = saved('{\n  "a": 1,\n}');
    expect(await edr.run(['emit', `@${broken}`])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(RegExp(`${broken} is not valid JSON: .* line 3, column 1`)),
    });
    const { stderr } = await edr.run(['emit', '-'], Buffer.from('{"a":"é"}', 'latin1'));
    expect(stderr).toContain('not valid UTF-8 on line 1');
  });
});

describe('config', () => {
  test('sets a value, reads it, and goes back to the default', async () => {
    await edr.ok('config', 'set', 'webhooks', 'request_timeout_ms', '5000');
    expect(await edr.ok('config', 'get', 'webhooks', 'request_timeout_ms')).toBe('5000\n');
    await edr.ok('config', 'set', 'webhooks', 'request_timeout_ms', 'null');
    expect(await edr.ok('config', 'get', 'webhooks', 'request_timeout_ms')).toBe('10000\n');
    expect(await edr.ok('config', 'get')).toMatch(/^webhooks$/m);
  });

  test('applies YAML by name, and a dry run only shows the difference', async () => {
    const quiet = { type: 'file', options: { path: 'stays.log' }, enabled: false };
    await relay.register({ name: 'stays', ...quiet });
    const file = saved(
      'max_depth: 64\r\nbackends:\r\n  - {name: new, type: file, enabled: false, options: {path: n.log}}\r\n',
    );
    const names = async () => (await relay.ok('GET', '/v2/backends')).map(({ name }) => name);

    const difference = await edr.ok('config', 'apply', file, '--dry-run');
    expect(difference).toMatch(/^\+ default\.max_depth: 64\n\+ default\.backends\.new: /);
    expect(await names()).not.toContain('new');

    expect(await edr.ok('config', 'apply', file)).toContain('Made 2 changes.');
    expect(await names()).toEqual(expect.arrayContaining(['new', 'stays']));
    expect(await edr.ok('config', 'apply', file)).toBe('Nothing to change.\n');
  });
});

describe('account', () => {
  test('is created, found by name, locked out and deleted', async () => {
    const { id } = await edr.json('account', 'create', 'Acme', '--realm', 'acme.example');
    const key = (await edr.ok('account', 'key', 'acme')).trim();
    const tenant = edrWith({ EDR_URL: relay.url, EDR_API_KEY: key }, { inProcess: true });
    expect(await tenant.json('account', 'show')).toMatchObject({ id, realm: 'acme.example' });

    await edr.ok('account', 'disable', id);
    expect(await tenant.run(['account', 'show'])).toMatchObject({ code: 1 });
    await edr.ok('account', 'enable', id);
    expect(await edr.ok('account', 'list')).toMatch(RegExp(`^${id} +Acme +acme.example +yes`, 'm'));
    await edr.ok('account', 'delete', 'Acme');
    expect((await edr.run(['account', 'show', 'Acme'])).stderr).toContain('no account has');
  });

  test('a name cannot forge a row or steer the terminal', async () => {
    await relay.ok('PUT', '/v2/accounts', { name: 'x\u001b[2J\nforged' });
    const listing = await edr.ok('account', 'list');
    expect(listing).toContain('x\\u001b[2J\\nforged');
    expect(listing).not.toMatch(/^forged/m);
  });
});

test('listen prints a signed webhook, and refuses one that is not', async () => {
  const secret = `whsec_${Buffer.alloc(24, 7).toString('base64')}`;
  const listener = startEdr(['listen', '--port', '0', '--secret', secret]);
  const url = await listener.printed(/webhooks at (\S+) /);
  const options = { url: `${url}/in`, secret };
  await relay.register({ name: 'heard', type: 'http', options, bindings: [{ app_name: 'heard' }] });
  expect(await edr.ok('backend', 'secret', 'heard')).toBe(`${secret}\n`);
  await relay.publish(`{"app_name":"heard","body":${EXACT}}`);
  await listener.printed(/POST \/in signature valid\n[^]*"n": 7615917337495251231,/);

  const unsigned = await fetch(url, { method: 'POST', body: '\u001b[2J\nforged' });
  expect(unsigned.status).toBe(401);
  const { code, stdout } = await listener.stop('SIGINT');
  expect(code).toBe(0);
  expect(stdout).toMatch(/signature INVALID: .*\n {2}\\u001b\[2J\n {2}forged\n$/);
});

test('commands about events take the name of an account, or an id that is not registered', async () => {
  const { id } = await edr.json('account', 'create', 'Named Shop');
  const socket = await subscribed(relay, { match: { app_name: 'named' } });
  const about = (account) => ['--app', 'named', '--account', account];
  await edr.ok('emit', ...about('named shop'), '{}');
  await edr.ok('ingest', ...about('Named Shop'), saved('{"body":{}}'));
  await edr.ok('emit', ...about('elsewhere'), '{}');
  expect((await socket.events()).map(({ data }) => data.account_id)).toEqual([id, id, 'elsewhere']);

  const env = { EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY };
  const emit = [process.execPath, EDR, 'emit', ...about(id), '{}'];
  expect(await edrWith(env).ok('expect', ...about('Named Shop'), '--', ...emit)).toMatch(/matches/);
});
