import { execFileSync } from 'node:child_process';
import { createServer, type AddressInfo } from 'node:net';
import { verifySignature } from '#sinks';
import {
  QUICK,
  backend,
  httpBackend,
  numbered,
  range,
  statusBecomes,
} from '../support/backends.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { cleanUpLater } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const MIB = 1024 * 1024;

let relay;
beforeAll(async () => {
  relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8', EDR_MAX_CONNECTIONS: '16' });
});

async function tenant(name) {
  const root = `/v2/accounts/${(await relay.ok('PUT', '/v2/accounts', { name })).id}`;
  return {
    add: (document) => relay.ok('PUT', `${root}/backends`, document),
    publish: (events) => relay.ok('POST', `${root}/events`, events),
    remove: () => relay.ok('DELETE', root),
  };
}

const repeated = (options) => ({
  type: 'template',
  options: { template: '{body}'.repeat(500), ...options },
});

test('an oversize record is a dead letter that shows in the status, and others are delivered', async () => {
  const receiver = await startReceiver();
  await relay.register(httpBackend('huge', receiver.url, {}, { formatter: repeated({}) }));
  await relay.publish([
    { app_name: 'huge', body: { text: 'x'.repeat(500_000) } },
    ...numbered('huge', 2),
  ]);
  const status = await statusBecomes(relay, 'huge', {
    dead: 1,
    delivered: 2,
    state: 'active',
    failure_count: 0,
  });
  expect(JSON.stringify(status.last_error)).toContain(`${8 * MIB} bytes`);
});

test.each(['hmac', 'ed25519'])(
  'a batch is bounded by its records, signed with %s, and retried as the same request',
  async (signature) => {
    const seen = new Map();
    const receiver = await startReceiver(({ headers, text }) => {
      if (seen.has(headers['webhook-id'])) return 200;
      seen.set(headers['webhook-id'], text);
      return seen.size === 1 ? 500 : 200;
    });
    // Indenting makes each of these about a megabyte.
    const list = JSON.parse(`${'['.repeat(20)}${'1,'.repeat(21_000)}1${']'.repeat(20)}`);
    const options = {
      signature,
      formatter: { options: { pretty: true } },
      batch: { max_events: 6 },
    };
    const { options: stored } = await relay.register(
      httpBackend(signature, receiver.url, { ...QUICK, ordered: true }, options),
    );
    await relay.publish(range(6).map((n) => ({ app_name: signature, body: { n, list } })));
    await statusBecomes(relay, signature, { delivered: 6 });

    const accepted = receiver.accepted();
    expect(accepted.flatMap(({ text }) => JSON.parse(text).map(({ body }) => body.n))).toEqual(
      range(6),
    );
    expect(receiver.requests[0].text === receiver.requests[1].text).toBe(true);
    for (const { headers, text } of accepted) {
      expect(text.length).toBeLessThan(4 * MIB + 10);
      expect(verifySignature(stored.secret, headers, text, Date.now())).toEqual({ valid: true });
    }
  },
);

test("hanging requests fill their tenant's share of connections, and no more", async () => {
  const hanging = await startReceiver(() => {});
  const noisy = await tenant('Hanging');
  for (const n of range(12)) {
    await noisy.add({
      ...httpBackend(`hang${n}`, hanging.url, { request_timeout_ms: 30_000 }),
      bindings: [{ app_name: 'job' }],
    });
  }
  await noisy.publish(numbered('job', 1));
  await eventually(() => expect(hanging.requests.length).toBe(8));

  const well = await startReceiver();
  const quiet = await tenant('Quiet');
  await quiet.add(httpBackend('job', well.url));
  await quiet.publish(numbered('job', 50));
  await well.waitForAccepted(50);
  expect(hanging.requests.length).toBe(8);
  await hanging.close();
  await Promise.all([noisy.remove(), quiet.remove()]);
});

test('more prepared backends than connections all deliver, as idle ones are closed', async () => {
  let text = '';
  let open = 0;
  const collector = createServer((socket) => {
    open++;
    socket.on('data', (chunk) => (text += chunk)).on('close', () => open--);
  });
  await new Promise<void>((resolve) => collector.listen(0, '127.0.0.1', resolve));
  cleanUpLater(() => void collector.close());
  const options = {
    host: '127.0.0.1',
    port: (collector.address() as AddressInfo).port,
    transport: 'tcp',
  };
  const owner = await tenant('Syslog');
  for (const n of range(20)) {
    await owner.add({ ...backend(`log${n}`, 'syslog', options), bindings: [{ app_name: 'line' }] });
  }
  await owner.publish(numbered('line', 1));
  await eventually(() => expect(text.match(/"n":0/g)?.length).toBe(20));
  await eventually(() => expect(open).toBeLessThanOrEqual(8));
  await owner.remove();
});

test.each([
  ['address', '127.0.0.1'],
  ['name', 'localhost'],
])(
  'running out of file descriptors costs no attempt of a receiver that is reached by %s',
  async (name, host) => {
    const receiver = await startReceiver();
    const url = receiver.url.replace('127.0.0.1', host);
    await relay.register(httpBackend(name, url, { retry_schedule_ms: [] }));
    const prlimit = (...args) =>
      execFileSync('prlimit', ['--pid', String(relay.process.pid), ...args]);
    const before = String(prlimit('--nofile', '--noheadings', '--output=SOFT')).trim();
    const attempts = async () => (await relay.ok('GET', `/v2/backends/${name}/attempts`)).length;

    // The test's own requests go on over the connection that is open already.
    prlimit('--nofile=3:');
    try {
      await relay.publish(numbered(name, 5));
      await eventually(() => expect(relay.output).toContain('waiting for file descriptors'));
      expect((await relay.call('POST', `/v2/backends/${name}/test`, {})).status).toBe(503);
    } finally {
      prlimit(`--nofile=${before}:`);
    }
    await statusBecomes(relay, name, { delivered: 5, dead: 0, failure_count: 0, last_error: null });
    await eventually(async () => expect(await attempts()).toBe(5));
    expect(relay.output.match(/waiting for file descriptors/g)).toHaveLength(1);
  },
);
