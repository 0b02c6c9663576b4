import { setImmediate as nextTurn } from 'node:timers/promises';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver } from '../../support/receiver.js';
import { eventually } from '../../support/wait.js';
import { openSink, sendOne } from './driver.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';
const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';

/** A receiver that writes `pieces` as they are, each in a packet of its own. */
function rawReceiver(pieces: Iterable<string>, { hangsUp = false } = {}) {
  return startReceiver((_, { req: { socket } }) => {
    void (async () => {
      for (const piece of pieces) {
        socket.write(piece, 'latin1');
        await nextTurn();
      }
      if (hangsUp) socket.end();
    })();
  });
}

async function setUp(...args: Parameters<typeof rawReceiver>) {
  const receiver = await rawReceiver(...args);
  // No timer rings, so an outcome can only come from what was read.
  return { receiver, sink: openSink('http', { url: receiver.url }, { clock: new FakeClock() }) };
}

test.each([
  ['100 Continue', [CONTINUE, OK]],
  ['100 Continue in the same packet', [CONTINUE + OK]],
  ['100 Continue a byte at a time', [...(CONTINUE + OK)]],
  ['101', ['HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n', OK]],
  ['102 and 103', ['HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n', OK]],
  ['199 with a length', ['HTTP/1.1 199\nContent-Length: 5\n\n\r\n', OK]],
  ['bare line feeds', ['HTTP/1.1 200 OK\nContent-Length: 2\n\n\n\n']],
])('a 200 with %s is one delivery, and its connection is kept', async (_, pieces) => {
  const { receiver, sink } = await setUp(pieces);
  const outcome = { result: 'delivered', statusCode: 200 };
  expect(await sendOne(sink)).toEqual(outcome);
  await eventually(() => expect(sink.mustConnect()).toBe(false));
  receiver.server.on('connection', (socket) => socket.destroy());
  expect(await sendOne(sink)).toEqual(outcome);
  expect(receiver.requests).toHaveLength(2);
});

describe.each([false, true])('with hanging up %s', (hangsUp) => {
  test.each([
    ['nothing more', ''],
    ['a header with no colon', 'broken\r\n\r\n'],
    ['a space in a header name', 'X Y: z\r\n\r\n'],
    ['control bytes in a header', 'X: \0\x01\r\n\r\n'],
    ['mixed line ends', 'X: y\nContent-Length: 0\n\n'],
    ['two lengths', 'Content-Length: 1\r\nContent-Length: 2\r\n\r\nab'],
    ['a length and chunks', 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'],
    ['huge headers', `X: ${'y'.repeat(100_000)}\r\n\r\n`],
    ['a broken chunk', 'Transfer-Encoding: chunked\r\n\r\nzz\r\n'],
    ['too short a body', 'Content-Length: 9\r\n\r\nab'],
    ['too long a body', 'Content-Length: 1\r\n\r\nabcdef'],
    ['a second response', 'Content-Length: 0\r\n\r\nHTTP/1.1 500 No\r\nContent-Length: 0\r\n\r\n'],
  ])('a 2xx status line followed by %s is one delivery', async (_, rest) => {
    const { receiver, sink } = await setUp([`HTTP/1.1 202 Accepted\r\n${rest}`], { hangsUp });
    for (const count of [1, 2]) {
      expect(await sendOne(sink)).toEqual({ result: 'delivered', statusCode: 202 });
      expect(receiver.requests).toHaveLength(count);
    }
  });
});

test.each([
  [`${CONTINUE}HTTP/1.1 500 No\r\nContent-Length: 2\r\n\r\nno`, { responseBody: 'no' }],
  ['HTTP/1.1 429 Wait\nRetry-After: 7\n\n', { statusCode: 429, retryAfterMs: 7000 }],
  ['HTTP/1.1 410 Gone\r\nbroken\r\n\r\n', { gone: true }],
  [CONTINUE, { reason: expect.stringContaining('hung up') }],
  ['HTTP/1.1 2000 OK\r\n\r\n', { reason: expect.stringContaining('HTTP/1.1 protocol') }],
  ['220 mail ready\r\n', { reason: expect.stringContaining('HTTP/1.1 protocol') }],
])('%j is a failure', async (text, outcome) => {
  const { sink } = await setUp([text], { hangsUp: true });
  expect(await sendOne(sink)).toMatchObject({ result: 'failed', ...outcome });
});

test('a flood of interim responses is cut off', async () => {
  const { sink } = await setUp(Array(50).fill(CONTINUE.repeat(100)));
  expect((await sendOne(sink)).reason).toContain('over 32768 bytes');
});

test('a token is read after 100 Continue and bare line feeds', async () => {
  const grant = 'HTTP/1.0 200 OK\nContent-Type: application/json\n\n{"access_token":"t"}';
  const issuer = await rawReceiver([CONTINUE, grant], { hangsUp: true });
  const { url, requests } = await startReceiver();
  const oauth2 = { token_url: issuer.url, client_id: 'id', client_secret: 'secret' };
  await sendOne(openSink('http', { url, oauth2 }));
  expect(requests).toMatchObject([{ headers: { authorization: 'Bearer t' } }]);
});
