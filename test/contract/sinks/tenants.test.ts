import { sinkTypes } from '#sinks';
import { selfSigned } from '../../support/certificates.js';
import { startReceiver } from '../../support/receiver.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { configure, openSink, refusedPaths, sendOne } from './driver.js';

const TENANT = { tenant: true };
const OPEN = { allowNetworks: ['127.0.0.1/32'] };
const CLIENT = { client_id: 'id', client_secret: 'secret' };

const receiver = await startReceiver();
const { url } = receiver;
const named = url.replace('127.0.0.1', 'localhost');
let connections = 0;
receiver.server.on('connection', () => connections++);
beforeEach(() => void (connections = 0));

test.each(['127.0.0.1', '127.1', '2130706433', '0x7f.0.0.1', '0177.0.0.1', '[::ffff:127.0.0.1]'])(
  'the address %s is refused when it is saved, unless it is allowed',
  (host) => {
    const literal = url.replace('127.0.0.1', host);
    for (const [type, options, path] of [
      ['http', { url: literal }, 'url'],
      ['webhook', { uri: literal }, 'uri'],
      ['amqp', { url: literal.replace('http', 'amqp') }, 'url'],
      ['http', { url: named, oauth2: { token_url: literal, ...CLIENT } }, 'oauth2.token_url'],
    ] as const) {
      expect(() => configure(type, options, {}, TENANT)).toThrow(
        new RegExp(`^${path}: .*EDR_ALLOW_NETWORKS`),
      );
      expect(refusedPaths(type, options, OPEN, TENANT)).toEqual([]);
      expect(refusedPaths(type, options)).toEqual([]);
    }
  },
);

test.each([
  ['a backend', 'http', { url: named }],
  ['a backend on TLS', 'http', { url: named.replace('http', 'https') }],
  ['a webhook', 'webhook', { uri: named }],
  ['a token request', 'http', { url: named, oauth2: { token_url: named, ...CLIENT } }],
  ['a broker link', 'amqp', { url: named.replace('http', 'amqp') }],
  ['a broker link on TLS', 'amqp', { url: named.replace('http', 'amqps') }],
])('%s never connects to a name with a private address', async (_, type, options) => {
  expect(await sendOne(openSink(type, options, {}, TENANT))).toEqual({
    result: 'failed',
    reason: expect.stringContaining('EDR_ALLOW_NETWORKS'),
  });
  expect(connections).toBe(0);
});

test('a name in an allowed range is reached', async () => {
  const sink = openSink('webhook', { uri: named }, OPEN, TENANT);
  expect(await sendOne(sink)).toMatchObject({ result: 'delivered' });
});

test("nothing of the operator's host is lent", () => {
  const refused = (type: string, options: object) => refusedPaths(type, options, OPEN, TENANT);
  expect(sinkTypes.get('file')!.forTenants).toBe(false);
  expect(refused('file', { path: 'a.log' })).toEqual(['path']);
  expect(refused('amqp', {})).toEqual(['url']);
  expect(refused('webhook', { uri: url, tls: { ca: 'ca.pem' } })).toEqual(['tls.ca']);
  expect(refused('webhook', { uri: url, tls: { pfx: 'a.pfx' } })).toEqual(['tls.pfx']);
  expect(refused('http', { url, headers: { HOST: 'inner' } })).toEqual(['headers.HOST']);
  expect(refusedPaths('http', { url, headers: { HOST: 'inner' } })).toEqual([]);
});

test('a webhook shows its client certificate to a server that demands one', async () => {
  const [server, client, stranger] = await Promise.all([selfSigned(), selfSigned(), selfSigned()]);
  const proxy = await startTcpProxy(url, { ...server, ca: client.cert, requestCert: true });
  const uri = proxy.url.replace('http', 'https');
  const send = (identity: object) =>
    sendOne(openSink('webhook', { uri, tls: { ...identity, ca: server.cert } }, OPEN, TENANT));
  expect(await send(client)).toMatchObject({ result: 'delivered' });
  expect(await send(stranger)).toMatchObject({ result: 'failed' });
});
