import { inspect } from 'node:util';
import { startReceiver } from '../../test/support/receiver.js';
import { freePort } from '../../test/support/scratch.js';
import { EdrClient, EdrError } from './index.js';

async function answering(status: number, body: unknown, headers = {}) {
  const receiver = await startReceiver((_request, response) => {
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return { receiver, client: new EdrClient({ url: receiver.url, apiKey: 'the-key' }) };
}

const success = { status: 'success', data: {} };

test('a body given as text is sent as it is', async () => {
  const { client, receiver } = await answering(202, success);
  const body = '{"n":7615917337495251231,"x":1.10,"10":2,"2":3}';
  await client.events.send({ body });
  await client.events.sendBatch([{ app_name: 'a', body }, { body: { n: 1 } }]);
  expect(receiver.requests.map(({ text }) => text)).toEqual([
    `{"data":{"body":${body}}}`,
    `{"data":[{"app_name":"a","body":${body}},{"body":{"n":1}}]}`,
  ]);
});

test.each(['{},"account_id":"other"', '[]', ''])('the body text %j is refused', async (body) => {
  const { client, receiver } = await answering(202, success);
  await expect(client.events.send({ body })).rejects.toThrow('body: must be an object');
  expect(receiver.requests).toEqual([]);
});

test('a name stays one segment of the path, under the prefix of the URL', async () => {
  const { receiver } = await answering(200, success);
  const client = new EdrClient({ url: `${receiver.url}/relay/v2/` });
  await client.backends.get('a/b?c');
  await expect(client.backends.delete('..')).rejects.toThrow('not a name');
  expect(receiver.requests.map(({ url }) => url)).toEqual(['/relay/v2/backends/a%2Fb%3Fc']);
});

test('a refusal carries its status, request id and wait', async () => {
  const refusal = { status: 'error', message: 'the store is full', request_id: 'r1' };
  const { client } = await answering(503, refusal, { 'retry-after': '2' });
  await expect(client.events.send({ body: {} })).rejects.toMatchObject({
    message: 'the store is full',
    status: 503,
    requestId: 'r1',
    retryAfterMs: 2000,
  });
});

test('a page that is not the API is no success', async () => {
  const { client } = await answering(200, '<html>Welcome</html>');
  await expect(client.events.send({ body: {} })).rejects.toThrow('not as an EDR Relay server');
});

test('a redirect is reported and not followed', async () => {
  const { client, receiver } = await answering(302, '', { location: '/login' });
  await expect(client.events.send({ body: {} })).rejects.toThrow('redirects to /login');
  expect(receiver.requests).toHaveLength(1);
});

test('an unreachable server is named with the cause', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const error = await new EdrClient({ url }).backends.get('a').catch((thrown) => thrown);
  expect(error).toBeInstanceOf(EdrError);
  expect(error.status).toBeUndefined();
  expect(error.message).toContain(`cannot reach ${url} (connect ECONNREFUSED`);
});

test('a server that hangs is given up on', async () => {
  const { url } = await startReceiver(() => {});
  const client = new EdrClient({ url, timeoutMs: 50 });
  await expect(client.backends.get('a')).rejects.toThrow(`no answer from ${url} within 50 ms`);
});

test('a bad URL or key is refused at once, and a key is never shown', () => {
  expect(() => new EdrClient({ url: 'localhost:8000' })).toThrow('write it like http://');
  expect(() => new EdrClient({ apiKey: 'top\nsecret' })).toThrow(/^the API key holds a character/);
  expect(inspect(new EdrClient({ apiKey: 'secret' }), { depth: 9 })).not.toContain('secret');
});
