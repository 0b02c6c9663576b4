import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Webhook } from 'standardwebhooks';
import { backend, httpBackend, linesOf, range, statusBecomes } from '../support/backends.js';
import { sharedBrokerUrl, subscribe, uniqueName } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';

let relay;
let receiver;
let subscriber;
let secret;

beforeAll(async () => {
  const [url, exchange] = [await sharedBrokerUrl(), uniqueName()];
  relay = await startRelay({ EDR_REQUEST_TIMEOUT_MS: '2000', EDR_LOG_LEVEL: 'debug' });
  receiver = await startReceiver();
  subscriber = await subscribe(url, exchange);
  const bindings = [{ event_type: 'everywhere' }];
  const pretty = { type: 'json', options: { pretty: true } };
  const http = await relay.register({ ...httpBackend('http', receiver.url), bindings });
  secret = http.options.secret;
  await relay.register({ ...backend('file', 'file', { path: 'all.log' }), bindings });
  await relay.register({
    ...backend('amqp', 'amqp', { url, exchange, formatter: pretty }),
    bindings,
  });
}, 180_000);

let sent = 0;
async function outputsOf(members) {
  await relay.publish(`{"event_type":"everywhere",${members}}`);
  sent++;
  await statusBecomes(relay, 'file', { delivered: sent });
  const lines = linesOf(join(relay.dataDir, 'files/all.log'));
  expect(lines).toHaveLength(sent);
  const request = (await receiver.waitForAccepted(sent)).at(-1);
  return { line: lines.at(-1), request, message: (await subscriber.waitFor(sent)).at(-1) };
}

test.each([
  ['digits and key order', '{"n":7615917337495251231,"x":1.10,"b":1,"10":2,"2":3}'],
  ['odd characters', '{"a":"😀","b":"\\u0000","c":"\\ud800","d":"x\u2028y","__proto__":{"e":1}}'],
])('%s survive in every output', async (_, body) => {
  const { line, request, message } = await outputsOf(`"body":${body}`);
  expect(line).toContain(body);
  expect(request.text).toContain(body);
  expect(message.content.toString().replace(/[ \n]/g, '')).toContain(body);
  expect(Number(request.headers['content-length'])).toBe(Buffer.byteLength(request.text));
  expect(() => new Webhook(secret).verify(request.text, request.headers)).not.toThrow();
});

describe('line breaks and escape sequences', () => {
  const text = 'one\r\nX-Forged: 1\u001b[31m.two';

  test('stay text in lines, headers and routing keys', async () => {
    const quoted = JSON.stringify(text);
    const { line, request, message } = await outputsOf(
      `"app_name":${quoted},"body":{"t":${quoted}}`,
    );
    expect(JSON.parse(line)).toMatchObject({ app_name: text, body: { t: text } });
    expect(line).not.toMatch(/\p{Cc}/u);
    expect(request.headers).not.toHaveProperty('x-forged');
    expect(message.fields.routingKey).toMatch(
      /^edr\.ok\.info\.\w+\.one%0D%0AX-Forged%3A\+1%1B%5B31m%2Etwo$/,
    );
  });

  test('are refused in a header value, and forge no line of the log', async () => {
    const forged = httpBackend('forged', receiver.url, {}, { headers: { 'X-Note': text } });
    const { status, data } = await relay.call('PUT', '/v2/backends', forged);
    expect([status, Object.keys(data)]).toEqual([400, ['options.headers.X-Note']]);

    await relay.call('PUT', '/v2/accounts', { name: text });
    await relay.call('GET', `/v2/backends/${encodeURIComponent(text)}`);
    await relay.call('PUT', '/v2/backends', backend('odd', 'file', { path: `all.log/${text}` }));
    expect(relay.output).not.toContain('\u001b');
    expect(relay.output).not.toMatch(/^X-Forged/m);
  });
});

test('fifty concurrent publishes of one id make one event', async () => {
  await relay.register(backend('same', 'file', { path: 'same.log' }));
  const event = { id: 'order-1', app_name: 'same', body: {} };
  const receipts = await Promise.all(range(50).map(() => relay.publish(event)));
  expect(receipts.filter(({ duplicate }) => !duplicate)).toHaveLength(1);
  await statusBecomes(relay, 'same', { matched: 1, delivered: 1 });
});

test('backends that are registered at once all exist', async () => {
  const names = range(20).map((n) => `together${n}`);
  await Promise.all(names.map((name) => relay.register(httpBackend(name, receiver.url))));
  const { default: section } = await relay.ok('GET', '/v2/system_configs/edr');
  expect(section.backends.map(({ name }) => name)).toEqual(expect.arrayContaining(names));
});

test.each(['/v2/events', '/v2/backends'])(
  '%s refuses a gzip bomb and deep nesting',
  async (path) => {
    // Members of a gzip file join up: these few megabytes would be 2 GiB.
    const bomb = Buffer.concat(Array(2048).fill(gzipSync(Buffer.alloc(1024 * 1024, ' '))));
    const headers = { 'content-encoding': 'gzip' };
    expect((await relay.call('PUT', path, bomb, { headers })).status).toBe(413);

    const deep = `{"body":{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}}`;
    const { status, text } = await relay.call('PUT', path, deep);
    expect(status).toBe(400);
    expect(text).toMatch(/deep/);
  },
);

test.each([
  ['headers', 'POST /v2/events HTTP/1.1\r\nHost: x\r\n'],
  [
    'body',
    `POST /v2/events HTTP/1.1\r\nHost: x\r\nX-Auth-Token: ${MASTER_KEY}\r\nContent-Length: 99\r\n\r\n{`,
  ],
])('a client that never finishes its %s is cut off', async (_, start) => {
  const socket = connect(Number(new URL(relay.url).port), '127.0.0.1');
  let answer = '';
  socket.on('data', (chunk) => (answer += chunk)).write(start);
  expect(await relay.publish({ body: {} })).toMatchObject({ duplicate: false });
  await once(socket, 'close');
  expect(answer).toMatch(/^HTTP\/1.1 408/);
});
