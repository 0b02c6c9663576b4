import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { jest } from '@jest/globals';
import { ProxyAgent, getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import { WebSocketServer } from 'ws';
import { EdrClient } from '#client';
import { NameLookups, dialOptions } from '#sinks';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver } from '../../support/receiver.js';
import { cleanUpLater } from '../../support/scratch.js';
import { startStalledListener } from '../../support/stalled-listener.js';
import { eventually } from '../../support/wait.js';
import { openSink, sendOne } from './driver.js';

const [WORKING, STALLED, REFUSING] = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
const DELIVERED = { result: 'delivered' };

const resolverOf = (addresses: string[]) => (_name, _options, callback) =>
  process.nextTick(
    callback,
    null,
    addresses.map((address) => ({ address, family: 4 })),
  );

async function setUp(addresses: string[]) {
  const receiver = await startReceiver();
  const clock = new FakeClock();
  const url = receiver.url.replace(WORKING, 'receiver.test');
  const lookups = new NameLookups(new FakeClock(), resolverOf(addresses));
  const environment = { clock, lookups, allowNetworks: ['127.0.0.0/8'] };
  const sink = openSink('http', { url }, environment, { tenant: true });
  /** Beside the connect timeout, the head start of an address is running. */
  const isRacing = () => eventually(() => expect(clock.timerCount).toBe(2));
  return { receiver, clock, url, sink, isRacing };
}

afterEach(() => jest.restoreAllMocks());

test('a slow first address stays in the race while the others refuse', async () => {
  const { receiver, clock, sink, isRacing } = await setUp([STALLED, REFUSING]);
  const slow = await startStalledListener(STALLED, receiver.url);
  const outcome = sendOne(sink);
  await isRacing();
  clock.advance(250);
  slow.resume();
  expect(await outcome).toMatchObject(DELIVERED);
  expect(receiver.requests).toHaveLength(1);
});

test('each silent address delays a working one by 250 ms', async () => {
  const silent = [STALLED, '127.0.0.4', '127.0.0.5'];
  const { receiver, clock, sink, isRacing } = await setUp([...silent, REFUSING, WORKING]);
  await Promise.all(silent.map((host) => startStalledListener(host, receiver.url)));
  const outcome = sendOne(sink);
  await isRacing();
  clock.advance(750);
  expect(await outcome).toMatchObject(DELIVERED);
  expect(clock.timerCount).toBe(0);
});

test('when every address refuses, the reason names each', async () => {
  const { sink } = await setUp([REFUSING, STALLED]);
  expect((await sendOne(sink)).reason).toMatch(/REFUSED 127.0.0.3.*; .*REFUSED 127.0.0.2/);
});

test('steady deliveries follow a name to its new address within a minute', async () => {
  const addresses = [WORKING];
  const { receiver, clock, url, sink } = await setUp(addresses);
  let moved = 0;
  const next = createServer((_, response) => void response.end(String(moved++)));
  await once(next.listen(Number(new URL(url).port), '127.0.0.2'), 'listening');
  cleanUpLater(() => next.close().closeAllConnections());

  for (let second = 0; second < 60; second++) {
    expect(await sendOne(sink)).toMatchObject(DELIVERED);
    addresses[0] = '127.0.0.2';
    clock.advance(1000);
  }
  expect(receiver.requests.length).toBeGreaterThanOrEqual(45);
  expect(moved).toBeGreaterThanOrEqual(5);
});

test.each([
  ['waits for a slow first address', [STALLED, REFUSING], 20_000, STALLED],
  ['leaves time for a second address', [STALLED, WORKING], 200, WORKING],
])('a socket with dialOptions %s', async (_, addresses, timeoutMs, reached) => {
  const { url } = await startReceiver();
  const slow = await startStalledListener(STALLED, url);
  const target = { host: 'receiver.test', port: Number(new URL(url).port) };
  const socket = connect({ ...target, lookup: resolverOf(addresses), ...dialOptions(timeoutMs) });
  if (reached === STALLED) socket.once('connectionAttempt', () => setImmediate(slow.resume));
  await once(socket, 'connect');
  expect(socket.remoteAddress).toBe(reached);
  socket.destroy();
});

test('the client library reaches a slow first address, by request and by WebSocket', async () => {
  const receiver = await startReceiver((_, response) => {
    response.setHeader('content-type', 'application/json');
    response.end('{"status":"success","data":{"api_key":"k"}}');
  });
  new WebSocketServer({ server: receiver.server });
  const slow = await startStalledListener(STALLED, receiver.url);
  const lookup = jest.spyOn(dns, 'lookup').mockImplementation(resolverOf([STALLED, REFUSING]));
  const client = new EdrClient({ url: receiver.url.replace(WORKING, 'relay.test') });

  const calls = Promise.all([client.accounts.apiKey('a1'), client.socket()]);
  // Each has then given up once, and is connecting again.
  await eventually(() => expect(lookup).toHaveBeenCalledTimes(4));
  slow.resume();
  const [key, socket] = await calls;
  socket.close();
  expect(key).toBe('k');
  expect(receiver.requests).toHaveLength(1);
});

test("the client library does not go around the application's proxy", async () => {
  const { url, server } = await startReceiver();
  new WebSocketServer({ server });
  await startStalledListener(STALLED, url);
  jest.spyOn(dns, 'lookup').mockImplementation(resolverOf([STALLED, REFUSING]));
  const usual = getGlobalDispatcher();
  setGlobalDispatcher(new ProxyAgent(url.replace(WORKING, 'proxy.test')));
  cleanUpLater(() => setGlobalDispatcher(usual));
  await expect(new EdrClient({ url }).socket()).rejects.toThrow('cannot open a WebSocket');
});
