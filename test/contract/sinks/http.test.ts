import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { Webhook } from 'standardwebhooks';
import { generateSecret, sinkTypes, verifySignature } from '#sinks';
import { selfSigned } from '../../support/certificates.js';
import { anEvent } from '../../support/events.js';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver, type Respond } from '../../support/receiver.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';
import { configure, manualDeadline, openSink, refusedPaths, sendOne } from './driver.js';

async function setUp(respond?: Respond, options = {}, environment = {}) {
  const receiver = await startReceiver(respond);
  return { receiver, sink: openSink('http', { url: receiver.url, ...options }, environment) };
}

function pourForever(response: ServerResponse) {
  while (response.write(Buffer.alloc(16_384, 'x')));
  response.once('drain', () => pourForever(response));
}

describe('requests', () => {
  test('verify with the Standard Webhooks library, under an id that stays', async () => {
    const secret = generateSecret();
    const { receiver, sink } = await setUp(undefined, { secret });
    const event = anEvent({ id: 'with.dots', body: '{"text":"😀\u2028"}' });
    await sendOne(sink, event);
    await sendOne(sink, event);

    expect(receiver.requests).toHaveLength(2);
    for (const { text, headers, method } of receiver.requests) {
      expect(new Webhook(secret).verify(text, headers)).toMatchObject({ id: 'with.dots' });
      expect(method).toBe('POST');
      expect(headers).toMatchObject({
        'webhook-id': `msg_${event.uid}`,
        'content-type': 'application/json',
        'user-agent': 'edr-relay/test',
      });
    }
  });

  test('carry the method, query, login, own headers and trace', async () => {
    const receiver = await startReceiver();
    const sink = openSink('http', {
      url: `${receiver.url.replace('//', '//ann:p%40ss%C3%A9@')}/in?a=1`,
      method: 'patch',
      headers: { 'X-Team': 'blue', 'Content-Type': 'text/plain' },
    });
    const traceparent = `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;
    await sendOne(sink, { traceparent });
    expect(receiver.requests[0]).toMatchObject({
      method: 'PATCH',
      url: '/in?a=1',
      headers: {
        authorization: `Basic ${Buffer.from('ann:p@ssé').toString('base64')}`,
        'content-type': 'text/plain',
        'x-team': 'blue',
        traceparent,
      },
    });
  });
});

test('verifySignature accepts what the library signs, and says why it refuses', () => {
  const [secret, now] = [generateSecret(), 1_800_000_000_000];
  const headers = {
    'webhook-id': 'msg_1',
    'webhook-timestamp': String(now / 1000),
    'webhook-signature': `v1,old ${new Webhook(secret).sign('msg_1', new Date(now), '{}')}`,
  };
  const refusal = (words: string) => ({ valid: false, reason: expect.stringContaining(words) });
  expect(verifySignature(secret, headers, Buffer.from('{}'), now)).toEqual({ valid: true });
  expect(verifySignature(secret, headers, '{ }', now)).toEqual(refusal('no signature'));
  expect(verifySignature(secret, headers, '{}', now + 301_000)).toEqual(refusal('five minutes'));
  expect(verifySignature(secret, {}, '{}', now)).toEqual(refusal('lacks webhook-id'));
  expect(verifySignature('plain', headers, '{}', now)).toEqual(refusal('whsec_'));
});

describe('options', () => {
  const url = 'http://127.0.0.1:1/';

  test('get a secret unless they have one', () => {
    const { complete } = sinkTypes.get('http')!;
    expect(complete!({ url }).secret).toMatch(/^whsec_.{44}$/);
    expect(complete!({ url, secret: 'mine' }).secret).toBe('mine');
  });

  test('tell the engine of async and timeout', () => {
    const { traits } = configure('http', { url, async: false, timeout: 50 });
    expect(traits).toMatchObject({ maxConcurrency: 1, timeoutMs: 50 });
  });

  test.each([
    ['url', { url: 'ftp://127.0.0.1/' }],
    ['url', { url: '127.0.0.1:80' }],
    ['url', { url: `${url}a\nb` }],
    ['method', { method: 'get' }],
    ['secret', { secret: 'whsec_c2hvcnQ=' }],
    ['headers.X-A', { headers: { 'X-A': 'a\r\nX-B: b' } }],
    ['headers.X A', { headers: { 'X A': 'a' } }],
    ['headers.x-a', { headers: { 'X-A': 'a', 'x-a': 'b' } }],
    ['headers.Content-Length', { headers: { 'Content-Length': '1' } }],
    ['headers.Connection', { headers: { Connection: 'close' } }],
    ['headers.Webhook-Signature', { headers: { 'Webhook-Signature': 'v1,x' } }],
    ['tls.ca', { tls: { ca: 'certs/ca.pem' } }],
    ['tls.ca', { tls: { ca: '-----BEGIN CERTIFICATE-----' } }],
    ['tls.key', { tls: { cert: '-----BEGIN CERTIFICATE-----' } }],
  ])('are refused at %s for %j', (path, options) => {
    expect(refusedPaths('http', { url, ...options })).toEqual([path]);
  });
});

describe('answers', () => {
  test('a redirect fails and is not followed', async () => {
    const { receiver, sink } = await setUp((_, response) => {
      response.setHeader('location', '/elsewhere');
      return 302;
    });
    expect(await sendOne(sink)).toMatchObject({ result: 'failed', statusCode: 302 });
    expect(receiver.requests).toHaveLength(1);
  });

  test('410 means gone', async () => {
    expect(await sendOne((await setUp(() => 410)).sink)).toMatchObject({ gone: true });
  });

  test.each([
    [429, '7', 7000],
    [503, 'Fri, 02 Jan 2026 03:05:00 GMT', 54_322],
    [503, 'Fri Jan  2 03:05:00 2026', 54_322],
    [503, 'soon', undefined],
    [429, '-5', undefined],
    [500, '7', undefined],
  ])('%i with Retry-After %s asks for a pause of %s ms', async (status, header, pause) => {
    const respond: Respond = (_, response) =>
      void response.writeHead(status, { 'retry-after': header }).end();
    const { sink } = await setUp(respond, {}, { clock: new FakeClock() });
    expect((await sendOne(sink)).retryAfterMs).toBe(pause);
  });

  test("a failure's binary body is kept as safe text", async () => {
    const bytes = Buffer.concat([Buffer.from('no\u001b[2J\0'), Buffer.alloc(9000, 0xff)]);
    const { sink } = await setUp((_, response) => void response.writeHead(500).end(bytes));
    const { responseBody } = await sendOne(sink);
    expect(responseBody).toMatch(/^no\ufffd\[2J\ufffd+$/);
    expect(Buffer.byteLength(responseBody)).toBeLessThanOrEqual(4096);
  });

  test.each([
    [200, { result: 'delivered' }],
    [500, { result: 'failed', responseBody: 'x'.repeat(4096) }],
  ])('%i with an endless body is one outcome, and is hung up on', async (status, outcome) => {
    let closed;
    const respond: Respond = (_, response) => {
      closed = once(response, 'close');
      pourForever(response.writeHead(status));
    };
    const { receiver, sink } = await setUp(respond, {}, { clock: new FakeClock() });
    expect(await sendOne(sink)).toMatchObject(outcome);
    await closed;
    expect(receiver.requests).toHaveLength(1);
  });

  test('200 with a body that stalls is delivered at once, and its socket is freed', async () => {
    const clock = new FakeClock();
    let closed;
    const respond: Respond = (_, response) => {
      closed = once(response, 'close');
      response.writeHead(200).write('o');
    };
    const { sink } = await setUp(respond, {}, { clock });
    expect(await sendOne(sink)).toMatchObject({ result: 'delivered' });
    clock.advance(1000);
    await closed;
  });
});

describe('connections', () => {
  test('are reused', async () => {
    const { receiver, sink } = await setUp();
    let connections = 0;
    receiver.server.on('connection', () => connections++);
    for (let n = 0; n < 5; n++) await sendOne(sink);
    expect(connections).toBe(1);
  });

  test('one that the receiver closed while idle causes no failure', async () => {
    const { receiver, sink } = await setUp();
    for (let n = 0; n < 20; n++) {
      expect(await sendOne(sink)).toMatchObject({ result: 'delivered' });
      receiver.server.closeAllConnections();
    }
    expect(receiver.accepted()).toHaveLength(20);
  });

  test('a request is sent again only if it died on a reused one', async () => {
    const { receiver, sink } = await setUp();
    await sendOne(sink);
    receiver.respond = (_, response) => void response.destroy();
    expect(await sendOne(sink)).toMatchObject({ result: 'failed' });
    expect(receiver.requests).toHaveLength(3);
    expect(await sendOne(sink)).toMatchObject({ result: 'failed' });
    expect(receiver.requests).toHaveLength(4);
  });

  test.each([
    ['waiting for an answer', 'http'],
    ['still connecting', 'https'],
  ])('one that is %s is dropped at the deadline', async (_, scheme) => {
    const proxy = await startTcpProxy((await startReceiver()).url);
    proxy.mode = 'swallow';
    const deadline = manualDeadline();
    const sink = openSink('http', { url: proxy.url.replace('http', scheme) });
    const outcome = sendOne(sink, {}, deadline);
    await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(0));
    deadline.expire();
    expect(await outcome).toMatchObject({ result: 'failed' });
    await eventually(() => expect(proxy.connectionCount()).toBe(0), 10_000);
  });

  test('connect_timeout ends a handshake that hangs, on time', async () => {
    const proxy = await startTcpProxy((await startReceiver()).url);
    proxy.mode = 'swallow';
    const clock = new FakeClock();
    const url = proxy.url.replace('http', 'https');
    const { sink } = await setUp(undefined, { url, connect_timeout: 20 }, { clock });
    const outcome = sendOne(sink);
    await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(0));
    clock.advance(20);
    expect((await outcome).reason).toBe('could not connect within 20 ms');
  });

  test('TLS checks the receiver unless told not to, and shows a client certificate', async () => {
    const [server, client] = [await selfSigned(), await selfSigned()];
    const { url } = await startReceiver();
    const proxy = await startTcpProxy(url, { ...server, ca: client.cert, requestCert: true });
    const send = (tls: object) =>
      sendOne(openSink('http', { url: proxy.url.replace('http', 'https'), tls }));

    expect((await send(client)).reason).toMatch(/self.signed/);
    expect(await send({ ca: server.cert })).toMatchObject({ result: 'failed' });
    expect(await send({ ...client, ca: server.cert })).toMatchObject({ result: 'delivered' });
    expect(await send({ ...client, verify: false })).toMatchObject({ result: 'delivered' });
    const tls = { cert: client.cert, key: server.key };
    expect(refusedPaths('http', { url, tls })).toEqual(['tls.key']);
  });
});
