import dns from 'node:dns';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { jest } from '@jest/globals';
import { TestLane, numbers } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis, sharedRedisUrl } from '../../support/redis.js';
import { cleanUpLater } from '../../support/scratch.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

/** At this speed the event takes longer than Redis may be silent. */
const BYTES_PER_MS = 300;
const large = { body: `{"n":1,"x":"${'x'.repeat(900_000)}"}` };

async function slowLane() {
  const proxy = await startTcpProxy(await sharedRedisUrl());
  const store = await installation(proxy.url).open({ runsJobs: false });
  return { proxy, store, lane: new TestLane(store) };
}

test.concurrent('a reply that takes seconds to arrive is not silence', async () => {
  const { proxy, store, lane } = await slowLane();
  await lane.add(1, large);
  proxy.bytesPerMs = BYTES_PER_MS;
  expect(numbers(await lane.claim())).toEqual([1]);
  expect(store.warnings).toEqual([]);
});

test.concurrent('nor is a publish that takes seconds to send', async () => {
  const { proxy, store, lane } = await slowLane();
  proxy.bytesPerMs = BYTES_PER_MS;
  await lane.add(1, large);
  expect(await lane.counts()).toMatchObject({ pending: 1 });
  expect(store.warnings).toEqual([]);
});

test.concurrent('a large publish into a dead network still fails promptly', async () => {
  const { proxy, lane } = await slowLane();
  proxy.mode = 'swallow';
  const startedAt = Date.now();
  await expect(lane.add(1, large)).rejects.toThrow('no answer');
  expect(Date.now() - startedAt).toBeLessThan(6000);
});

test('the first address of a name may take a second to connect', async () => {
  const redis = await privateRedis({ config: ['tcp-backlog 4'] });
  const second = createServer((socket) => socket.destroy());
  await once(second.listen(redis.port, '127.0.0.2'), 'listening');
  cleanUpLater(() => second.close());

  // While its backlog is full the system drops a dial, and repeats that after a second.
  await redis.freeze();
  const fillers = [1, 2, 3, 4, 5].map(() => connect(redis.port, '127.0.0.1'));
  await Promise.all(fillers.map((socket) => once(socket, 'connect')));
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = jest
    .spyOn(dns, 'lookup')
    .mockImplementation(((_name, _options, done) =>
      process.nextTick(done, null, addresses)) as never);
  try {
    const startedAt = Date.now();
    const opening = installation(`redis://redis.test:${redis.port}`).open({ runsJobs: false });
    await eventually(() => expect(lookup).toHaveBeenCalledTimes(2));
    await redis.thaw();
    await (await opening).checkWritable();
    expect(Date.now() - startedAt).toBeGreaterThan(900);
  } finally {
    lookup.mockRestore();
    for (const socket of fillers) socket.destroy();
  }
});

test("Valkey's Sentinel is recognised by INFO where there is no HELLO", async () => {
  const info = 'redis_version:7.2.4\r\nserver_mode:sentinel\r\n';
  const replies = {
    ping: '+PONG',
    hello: '-ERR unknown command',
    info: `$${info.length}\r\n${info}`,
  };
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (data) => {
        for (const [name] of String(data)
          .toLowerCase()
          .matchAll(/ping|hello|info/g)) {
          socket.write(`${replies[name]}\r\n`);
        }
      }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanUpLater(() => server.close());
  const url = `redis://127.0.0.1:${(server.address() as AddressInfo).port}`;
  await expect(installation(url).open()).rejects.toThrow('it is a Sentinel');
});
