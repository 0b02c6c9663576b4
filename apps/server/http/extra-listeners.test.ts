import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { silentLogger } from '#core';
import { cleanUpLater } from '../../../test/support/scratch.js';
import { eventually } from '../../../test/support/wait.js';
import { BACKLOG, ExtraListeners } from './extra-listeners.js';

test('a burst of connections is accepted in a few turns, served, and waited for at the end', async () => {
  let accepted = 0;
  const server = createServer((_request, response) => response.end('served'));
  const extra = new ExtraListeners(server, silentLogger);
  await once(server.listen(0, '127.0.0.1', BACKLOG), 'listening');
  server.on('connection', () => accepted++);
  cleanUpLater(() => {
    server.close().closeAllConnections();
    return extra.close();
  });
  const { port } = server.address();
  const open = (count) => Array.from({ length: count }, () => connect(port, '127.0.0.1'));
  const first = open(32);
  await eventually(() => expect([accepted, extra.count]).toEqual([32, 32]));

  const burst = open(100);
  let mostInOneTurn = 0;
  while (accepted < 132) {
    const before = accepted;
    await nextTurn();
    mostInOneTurn = Math.max(mostInOneTurn, accepted - before);
  }
  expect(mostInOneTurn).toBeGreaterThan(16);

  const closed = Promise.all([extra.close(), once(server.close(), 'close')]);
  await expect(once(open(1)[0], 'connect')).rejects.toThrow('ECONNREFUSED');
  const responses = [...first, ...burst].map(async (socket) => {
    socket.write('GET / HTTP/1.0\r\n\r\n');
    return Buffer.concat(await socket.toArray()).toString();
  });
  for (const text of await Promise.all(responses)) expect(text).toMatch(/served$/);
  await closed;
});
