import { NameLookups, readProxy } from '#sinks';
import { selfSigned } from '../../support/certificates.js';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver } from '../../support/receiver.js';
import { freePort } from '../../support/scratch.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { startTinyproxy } from '../../support/tinyproxy.js';
import { eventually } from '../../support/wait.js';
import { manualDeadline, openSink, refusedPaths, sendOne } from './driver.js';

const TENANT = { tenant: true };
const DELIVERED = { result: 'delivered' };

const receiver = await startReceiver();
const { port } = new URL(receiver.url);
const named = `http://localhost:${port}`;
const tinyproxy = await startTinyproxy('BasicAuth relay hunter.2');
const withLogin = (url: string, login = 'relay:hunter%2E2') => url.replace('//', `//${login}@`);

function through(url = withLogin(tinyproxy.url), settings = {}) {
  return { proxy: readProxy({ url, noProxy: [], resolves: false, ...settings }) };
}

/** Every name has these addresses, for tenants alone: the proxy could not resolve it. */
function resolving(...addresses: string[]) {
  const found = addresses.map((address) => ({ address, family: 4 }));
  const lookups = new NameLookups(new FakeClock(), (_name, _options, done) => done(null, found));
  return { lookups, allowNetworks: ['127.0.0.1', '127.0.0.3'] };
}

const tunnelsBecome = (...expected: string[]) =>
  eventually(() => expect(tinyproxy.tunnels()).toEqual(expected));
const failure = (reason: string) => ({ result: 'failed', reason: expect.stringContaining(reason) });

beforeEach(() => {
  receiver.requests.length = 0;
  receiver.respond = () => 200;
  tinyproxy.forget();
});

test("the operator's requests share a tunnel to the name, and the login stays out of it", async () => {
  const sink = openSink('http', { url: named }, through());
  expect(await sendOne(sink)).toMatchObject(DELIVERED);
  receiver.respond = () => 410;
  expect(await sendOne(sink)).toMatchObject({ statusCode: 410, gone: true });
  await tunnelsBecome(`localhost:${port}`);
  expect(receiver.requests[0].headers).not.toHaveProperty('proxy-authorization');
});

test("a tenant's tunnel goes to a checked address, with the name in Host, SNI and the check", async () => {
  const identity = await selfSigned('receiver.test');
  const names = [];
  const SNICallback = (name, done) => done(null, void names.push(name));
  const front = new URL((await startTcpProxy(receiver.url, { ...identity, SNICallback })).url);
  const environment = { ...through(), ...resolving('127.0.0.2', '127.0.0.3', '127.0.0.1') };
  const send = (name: string) => {
    const options = { uri: `https://${name}:${front.port}`, tls: { ca: identity.cert } };
    return sendOne(openSink('webhook', options, environment, TENANT));
  };

  expect(await send('receiver.test')).toMatchObject(DELIVERED);
  await tunnelsBecome(`127.0.0.3:${front.port}`, front.host);
  expect(names).toEqual(['receiver.test']);
  expect(receiver.requests[0].headers.host).toBe(`receiver.test:${front.port}`);
  expect(await send('other.test')).toEqual(failure("not in the cert's altnames"));
});

test("a tenant's private address is stopped before the proxy, unless the proxy resolves", async () => {
  const send = (environment: object) =>
    sendOne(openSink('webhook', { uri: named }, environment, TENANT));
  const refused = (environment: object) =>
    refusedPaths('webhook', { uri: receiver.url }, environment, TENANT);
  const bypassed = through(undefined, { resolves: true, noProxy: ['localhost', '127.0.0.0/8'] });
  for (const environment of [through(), bypassed]) {
    expect(await send(environment)).toEqual(failure('EDR_ALLOW_NETWORKS'));
    expect(refused(environment)).toEqual(['uri']);
  }
  expect(receiver.requests).toEqual([]);

  const filtering = through(undefined, { resolves: true });
  expect(await send(filtering)).toMatchObject(DELIVERED);
  await tunnelsBecome(`localhost:${port}`);
  expect(refused(filtering)).toEqual([]);
  const amqp = { url: receiver.url.replace('http', 'amqp') };
  expect(refusedPaths('amqp', amqp, filtering, TENANT)).toEqual(['url']);
});

test('the token server and the receiver each bypass the proxy or not', async () => {
  const issuer = await startReceiver((_, response) => void response.end('{"access_token":"t"}'));
  const oauth2 = { token_url: issuer.url, client_id: 'id', client_secret: 'secret' };
  const hosts = [new URL(receiver.url).host, new URL(issuer.url).host];
  for (const host of hosts) {
    const environment = through(undefined, { noProxy: [host] });
    const sink = openSink('http', { url: receiver.url, oauth2 }, environment);
    expect(await sendOne(sink)).toMatchObject(DELIVERED);
  }
  await tunnelsBecome(...hosts.toReversed());
});

test('a failing proxy is named without its login, and gives the attempt no status', async () => {
  const strict = await startTinyproxy('ConnectPort 443');
  const closed = `http://127.0.0.1:${await freePort()}`;
  for (const [proxy, url, words] of [
    [tinyproxy.url, named, 'HTTP 407 Proxy Authentication Required; check the login'],
    [withLogin(tinyproxy.url, 'relay:hunter3'), named, 'check the login'],
    [withLogin(tinyproxy.url), closed, 'it responded HTTP 5'],
    [strict.url, named, 'HTTP 403'],
    [withLogin(closed), named, 'ECONNREFUSED'],
  ]) {
    const outcome = await sendOne(openSink('http', { url }, through(proxy)));
    expect(outcome).toEqual(failure(words));
    expect(outcome.reason).toContain(`the proxy ${new URL(proxy).origin} `);
    expect(outcome.reason).not.toMatch(/hunter|relay/);
  }
  expect(receiver.requests).toEqual([]);
});

test.each([
  ['HTTP/1.1 410 Gone\r\n\r\n', 'HTTP 410 Gone'],
  ['HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 502 p@ss:é\r\n\r\np@ss:é', 'HTTP 502 Bad Gateway'],
  ['HTTP/1.1 503 Busy\r\nRetry-After: 60\r\n\r\n', 'HTTP 503 Service Unavailable'],
  ['HTTP/1.1 200 OK\r\n\r\n<html>', 'not that of an HTTP proxy'],
  ['SSH-2.0-p@ss\r\n', 'not that of an HTTP proxy'],
  ['', 'closed without a response'],
])("a proxy's %j is not taken for the receiver's response", async (text, words) => {
  const { server, url } = await startReceiver();
  const logins = [];
  server.on('connect', ({ headers }, socket) => {
    logins.push(Buffer.from(headers['proxy-authorization'].slice(6), 'base64').toString());
    socket.end(text);
  });
  const sink = openSink('http', { url: named }, through(withLogin(url, 'me:p%40ss%3A%C3%A9')));
  const outcome = await sendOne(sink);
  expect(outcome).toEqual(failure(words));
  expect(outcome.reason).not.toContain('p@ss');
  expect(logins).toEqual(['me:p@ss:é']);
});

test('a proxy that hangs is named at either timeout, and hung up on', async () => {
  const hanging = await startTcpProxy(tinyproxy.url);
  hanging.mode = 'swallow';
  const via = `through the proxy ${new URL(hanging.url).origin}`;
  const clock = new FakeClock();
  const sink = openSink('http', { url: named }, { ...through(hanging.url), clock });
  const deadline = manualDeadline();
  const outcomes = [sendOne(sink), sendOne(sink, {}, deadline)];
  await eventually(() => expect(hanging.connectionCount()).toBe(2));

  deadline.expire();
  expect(deadline.waitingFor).toBe(`a connection ${via}`);
  clock.advance(20_000);
  expect(await outcomes[0]).toEqual(failure(`could not connect ${via} within 20000 ms`));
  await eventually(() => expect(hanging.connectionCount()).toBe(0));
});

test("a destination's tls options do not weaken the check of an https proxy", async () => {
  const identity = await selfSigned();
  const front = await startTcpProxy(tinyproxy.url, identity);
  const options = { url: named, tls: { ca: identity.cert, verify: false } };
  const sink = openSink('http', options, through(withLogin(front.url.replace('http', 'https'))));
  expect((await sendOne(sink)).reason).toMatch(/^the proxy https:.*self.signed/);
});
