import { once } from 'node:events';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver } from '../../support/receiver.js';
import { eventually } from '../../support/wait.js';
import { manualDeadline, openSink, refusedPaths, sendOne } from './driver.js';

const CLIENT = { client_id: 'my:app', client_secret: 'hunter 2+', scope: 'read write' };
const DELIVERED = { result: 'delivered' };

async function setUp(grant: object = { token_type: 'Bearer', expires_in: 300 }, options = {}) {
  const clock = new FakeClock();
  const receiver = await startReceiver();
  const issuer = await startReceiver((_, response) => {
    response.end(JSON.stringify({ access_token: `token-${issuer.requests.length}`, ...grant }));
  });
  const oauth2 = { token_url: `${issuer.url}/token?v=2`, ...CLIENT, ...options };
  const sink = openSink('http', { url: receiver.url, oauth2 }, { clock });
  const tokensSeen = () => receiver.requests.map(({ headers }) => headers.authorization);
  return { clock, receiver, issuer, sink, tokensSeen };
}

test('concurrent attempts share one token request', async () => {
  const { issuer, sink, tokensSeen } = await setUp();
  await Promise.all(Array.from({ length: 5 }, () => sendOne(sink)));
  expect(tokensSeen()).toEqual(Array(5).fill('Bearer token-1'));
  expect(issuer.requests).toMatchObject([
    {
      method: 'POST',
      url: '/token?v=2',
      text: 'grant_type=client_credentials&scope=read+write',
      headers: { authorization: `Basic ${btoa('my%3Aapp:hunter+2%2B')}` },
    },
  ]);
});

test('audience, params and a login in the body reach the token server as written', async () => {
  const options = { audience: 'https://api.test/?a&b', params: { 'a=b': 'é &c' }, auth: 'body' };
  const { issuer, sink } = await setUp(undefined, options);
  expect(await sendOne(sink)).toMatchObject(DELIVERED);
  const [{ text, headers }] = issuer.requests;
  expect(Object.fromEntries(new URLSearchParams(text))).toEqual({
    grant_type: 'client_credentials',
    audience: options.audience,
    ...options.params,
    ...CLIENT,
  });
  expect(headers).not.toHaveProperty('authorization');
});

test.each([
  [300, 270_000],
  ['10', 5000],
  [undefined, 3_570_000],
])('a token with expires_in %j is renewed after %i ms', async (life, ms) => {
  const { clock, sink, tokensSeen } = await setUp({ expires_in: life });
  for (const step of [0, ms - 1, 1]) {
    clock.advance(step);
    await sendOne(sink);
  }
  expect(tokensSeen()).toEqual(['Bearer token-1', 'Bearer token-1', 'Bearer token-2']);
});

test('a revoked token is replaced once for all the attempts that held it', async () => {
  const { receiver, issuer, sink } = await setUp();
  receiver.respond = ({ headers }) => (headers.authorization === 'Bearer token-1' ? 401 : 200);
  expect(await Promise.all([sendOne(sink), sendOne(sink)])).toMatchObject([DELIVERED, DELIVERED]);
  expect(issuer.requests).toHaveLength(2);
});

test('a second 401 is the outcome, without the token that it quotes', async () => {
  const { receiver, sink } = await setUp();
  receiver.respond = ({ headers }, response) =>
    void response.writeHead(401).end(`bad ${headers.authorization}`);
  expect(await sendOne(sink)).toMatchObject({
    statusCode: 401,
    responseBody: 'bad Bearer [token]',
  });
  expect(receiver.requests).toHaveLength(2);
});

test.each([
  [401, '{"error":"invalid_client","error_description":"hunter 2+"}', 'HTTP 401 (invalid_client)'],
  [410, '{"error":"hunter 2+"}', 'HTTP 410'],
  [200, '<html>hunter 2+', 'access_token'],
  [200, '{"access_token":"hunter\\r\\nX-A: b"}', 'access_token'],
  [200, '{"access_token":"hunter","token_type":"mac"}', 'token_type'],
])('the token answer %i %s fails the attempt and tells no secret', async (status, text, words) => {
  const { receiver, issuer, sink } = await setUp();
  const grant = issuer.respond;
  issuer.respond = (_, response) => void response.writeHead(status).end(text);
  const outcome = await sendOne(sink);
  expect(outcome).toEqual({ result: 'failed', reason: expect.stringContaining(words) });
  expect(outcome.reason).not.toContain('hunter');
  expect(receiver.requests).toHaveLength(0);

  issuer.respond = grant;
  expect(await sendOne(sink)).toMatchObject(DELIVERED);
});

test('a token answer with no end is cut off', async () => {
  const { issuer, sink } = await setUp();
  issuer.respond = (_, response) => void response.write(Buffer.alloc(100_000, ' '));
  expect((await sendOne(sink)).reason).toContain('at most 65536 bytes');
});

test('each attempt waits for a hanging token request until its own deadline', async () => {
  const { issuer, sink } = await setUp();
  let closed;
  issuer.respond = (_, response) => void (closed = once(response, 'close'));
  const deadlines = [manualDeadline(), manualDeadline()];
  const outcomes = deadlines.map((deadline) => sendOne(sink, {}, deadline));
  await eventually(() => expect(issuer.requests).toHaveLength(1));
  for (const index of [1, 0]) {
    deadlines[index].expire();
    expect((await outcomes[index]).reason).toContain('ran out of time');
  }
  await closed;
});

test.each([
  ['oauth2.token_url', {}, { token_url: 'token' }],
  ['oauth2.token_url', {}, { token_url: 'http://a:b@127.0.0.1:1/' }],
  ['oauth2.client_secret', {}, { client_secret: undefined }],
  ['oauth2.auth', {}, { auth: 'header' }],
  ['oauth2.params', {}, { params: { '': 'a' } }],
  ['oauth2.params.scope', {}, { params: { scope: 'a' } }],
  ['oauth2.params.grant_type', {}, { params: { grant_type: 'password' } }],
  ['oauth2.params.client_secret', {}, { params: { client_secret: 'a' } }],
  ['headers.Authorization', { headers: { Authorization: 'Bearer x' } }, {}],
  ['url', { url: 'http://a:b@127.0.0.1:1/' }, {}],
])('options are refused at %s for %j %j', (path, options, changes) => {
  const url = 'http://127.0.0.1:1/';
  const oauth2 = { token_url: url, ...CLIENT, ...changes };
  expect(refusedPaths('http', { url, oauth2, ...options })).toEqual([path]);
});
