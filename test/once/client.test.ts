import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { EdrClient } from '#client';
import { subscribeAmqp } from '../../libs/client/amqp/index.js';
import { expectEvent, startReceiver, startTestServer } from '../../libs/client/testing/index.js';
import { runEdr, startEdr, startScript } from '../support/cli.js';
import { openChannel, sharedBrokerUrl, uniqueName } from '../support/rabbitmq.js';
import { EDR } from '../support/relay.js';
import { eventually } from '../support/wait.js';

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const runModule = (code) =>
  startScript('--input-type=module', ['-e', code], { cwd: inRepository('') });
const EXACT = '{"n":7615917337495251231,"data":{"10":1.10,"2":"}\\"{"}}';

let server, client, env;
beforeAll(async () => {
  const broker = { EDR_AMQP_URL: await sharedBrokerUrl() };
  server = await startTestServer({ env: broker });
  client = server.client;
  env = { ...broker, EDR_URL: server.url, EDR_API_KEY: server.apiKey };
}, 180_000);
afterAll(() => server.stop());

async function take(events, count) {
  const taken = [];
  for await (const event of events) if (taken.push(event) === count) break;
  return taken;
}

describe('subscribe', () => {
  test('gives the events of the binding, with their exact text', async () => {
    const events = client.subscribe({ app_name: 'exact' });
    await events.ready;
    await client.publish({ app_name: 'other', body: {} });
    await client.publish({ app_name: 'exact', body: EXACT });
    const [event] = await take(events, 1);
    expect(event.text).toContain(EXACT);
    expect(event).toEqual(JSON.parse(event.text));
    await events.closed;
  });

  test('counts what a slow reader misses, and ends on an abort', async () => {
    const stop = new AbortController();
    const options = { maxBufferedEvents: 2, signal: stop.signal };
    const events = client.subscribe({ app_name: 'slow' }, options);
    await events.ready;
    await Promise.all(
      [1, 2, 3, 4, 5].map((n) => client.publish({ app_name: 'slow', body: { n } })),
    );
    await eventually(() => expect(events.dropped).toBe(3));
    const seen = [];
    for await (const { body } of events) if (seen.push(body.n) === 2) stop.abort();
    expect(seen).toEqual([1, 2]);
  });

  test('fails on a wrong key, and on one that is withdrawn', async () => {
    const wrong = new EdrClient({ url: server.url, apiKey: 'wrong' }).subscribe();
    await expect(take(wrong, 1)).rejects.toMatchObject({ status: 401 });

    const { id } = await client.accounts.create({ name: 'tenant' });
    const tenant = new EdrClient({ url: server.url, apiKey: await client.accounts.apiKey(id) });
    const events = tenant.subscribe({ app_name: 'none' });
    await events.ready;
    await client.accounts.rotateApiKey(id);
    await expect(take(events, 1)).rejects.toMatchObject({ status: 401 });
  });
});

test('a named queue filters, skips what is no event, and keeps what was not finished', async () => {
  const name = uniqueName();
  const unreadable = [];
  const options = { url: env.EDR_AMQP_URL, exchange: name, queue: name };
  const binding = { app_name: 'a.b', event_type: 'paid' };
  const first = subscribeAmqp(binding, {
    ...options,
    onUnreadable: (content) => unreadable.push(String(content)),
  });
  await first.ready;
  const channel = await openChannel(env.EDR_AMQP_URL);
  channel.publish(name, 'edr.ok.info.x.a%2Eb', Buffer.from('junk'));
  await client.backends.register({ name, type: 'amqp', options: { exchange: name } });
  for (const [n, type] of ['paid', 'sent', 'paid'].entries()) {
    await client.publish({ app_name: 'a.b', event_type: type, body: { n } });
  }
  const taken = await take(first, 2);
  expect(taken.map(({ body }) => body.n).sort()).toEqual([0, 2]);
  expect(await take(subscribeAmqp(binding, options), 1)).toEqual([taken[1]]);
  expect(unreadable).toEqual(['junk']);
  await channel.deleteQueue(name);
});

describe('the testing kit', () => {
  test('records deliveries and finds an event', async () => {
    const receiver = await startReceiver();
    const bindings = [{ app_name: 'kit' }];
    const options = { url: receiver.url };
    await client.backends.register({ name: 'kit', type: 'http', options, bindings });
    const wanted = { binding: bindings, body: { a: { b: [1] } }, timeoutMs: 20_000 };
    const event = await expectEvent(client, wanted, () =>
      client.publish({ app_name: 'kit', body: { a: { b: [1], c: 2 } } }),
    );
    expect((await receiver.waitFor(1, 20_000))[0].text).toContain(event.id);
    await expect(receiver.waitFor(2, 1)).rejects.toThrow('1 of 2 requests came');
    await receiver.close();
  });

  test('shows the nearest miss', async () => {
    const publish = () =>
      Promise.all(['x', 'paid late', 'y'].map((state) => client.publish({ body: { state } })));
    await expect(expectEvent(client, { lines: ['"paid"'] }, publish)).rejects.toThrow(
      /nearest miss: .*paid late.*\n {2}lacks: "paid"$/,
    );
  });

  test('leaves no server and no folder when the test process is killed', async () => {
    const run = runModule(`
      import { startTestServer } from 'edr-relay/testing';
      const { url, dataDir } = await startTestServer();
      console.log(JSON.stringify({ url, dataDir }));
      process.kill(process.pid, 'SIGKILL');`);
    const { url, dataDir } = JSON.parse((await run.ended()).stdout);
    expect(existsSync(dataDir)).toBe(false);
    await expect(fetch(url)).rejects.toThrow();
  });
});

test('importing the package loads the client alone', async () => {
  const hook = `export function load(url, context, next) {
    if (!url.includes('/dist/libs/client/')) throw new Error(url);
    return next(url, context);
  }`;
  const run = runModule(`
    import { register } from 'node:module';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    console.log((await import('edr-relay')).EdrClient.name);`);
  expect(await run.ended()).toMatchObject({ code: 0, stdout: 'EdrClient\n' });
});

test('edr tail prints a safe line, or the exact JSON', async () => {
  const tails = [[], ['--json']].map((more) => startEdr(['tail', '--app', 't', ...more], { env }));
  await Promise.all(tails.map((tail) => tail.printed(/Watching/)));
  await client.publish({ app_name: 't', body: { text: 'a\n\u009b2J' } });
  await client.publish({ app_name: 't', body: EXACT });
  await Promise.all(tails.map((tail) => tail.printed(/7615917337495251231.*\n/)));
  const [plain, json] = await Promise.all(tails.map((tail) => tail.stop('SIGINT')));
  expect(plain.stdout).toMatch(/^\S+Z ok\/info \w{32} t - {"text":"a\\n\\u009b2J"}\n/);
  expect(json.stdout.split('\n')[1]).toContain(EXACT);
  expect([plain.code, json.code]).toEqual([0, 0]);
});

describe('edr expect', () => {
  const emit = ['--', process.execPath, EDR, 'emit', '--app', 'e', '{"cost":"$HOME; 5"}'];

  test.each([
    [0, /matches/, ['--line', ' $HOME; 5 ', '--line', 'cost', ...emit]],
    [1, /nearest miss: .*cost.*\n {2}lacks: {2}cost/, ['--no-clean', '--line', ' cost', ...emit]],
    [1, /cannot run no-such-program/, ['--', 'no-such-program']],
    [2, /--severity must be one of/, ['--severity', 'loud']],
  ])('exits %i and prints %s', async (code, output, args) => {
    const result = await runEdr(['expect', '--app', 'e', ...args], { env });
    expect(result.stdout + result.stderr).toMatch(output);
    expect(result.code).toBe(code);
  });
});

test("the example subscribers get the example publisher's orders", async () => {
  const example = (name) => startScript(inRepository(`examples/${name}.js`), [], { env });
  await client.systemConfigs.apply(readFileSync(inRepository('examples/amqp.json'), 'utf8'));
  const [live, large] = [example('websocket-subscriber'), example('amqp-subscriber')];
  await Promise.all([live.printed(/Waiting/), large.printed(/Waiting/)]);
  expect(await example('publisher').ended()).toMatchObject({ stdout: 'Published 100 orders.\n' });
  await eventually(() => {
    expect(live.stdout.match(/order\.placed/g)).toHaveLength(100);
    expect(large.stdout.trim().split('\n').sort()).toEqual([
      '{"order":100,"total":495}',
      '{"order":99,"total":490}',
    ]);
  });
});
