import dns from 'node:dns';
import { jest } from '@jest/globals';
import { silentLogger } from '#core';
import { AMQP_APP_ID } from '#sinks';
import { subscribeAmqp } from '../../../libs/client/amqp/index.js';
import { selfSigned } from '../../support/certificates.js';
import { MASTER, anEvent } from '../../support/events.js';
import { FakeClock } from '../../support/fake-clock.js';
import { openChannel, sharedBrokerUrl, subscribe, uniqueName } from '../../support/rabbitmq.js';
import { startStalledListener } from '../../support/stalled-listener.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';
import { manualDeadline, openSink, refusedPaths, sendOne } from './driver.js';

const DELIVERED = { result: 'delivered' };

let url: string;
beforeAll(async () => void (url = await sharedBrokerUrl()), 150_000);

async function setUp(options = {}, pattern = '#') {
  const exchange = uniqueName();
  const queue = await subscribe(url, exchange, pattern);
  return { exchange, queue, sink: openSink('amqp', { url, exchange, ...options }) };
}

test("a tenant's broker is dialled only at an allowed address", async () => {
  const proxy = await startTcpProxy(url);
  const options = { url: proxy.url.replace('127.0.0.1', 'localhost'), exchange: uniqueName() };
  const send = (allowNetworks: string[]) =>
    sendOne(openSink('amqp', options, { allowNetworks }, { tenant: true }));
  expect((await send([])).reason).toContain('EDR_ALLOW_NETWORKS');
  expect(proxy.connectionCount()).toBe(0);
  expect(await send(['127.0.0.1'])).toMatchObject(DELIVERED);
});

describe('messages', () => {
  test("with no options, Kazoo's payload goes to kapps on the default broker", async () => {
    const accountId = uniqueName();
    const queue = await subscribe(url, 'kapps', `edr.critical.*.${accountId}.*`);
    const sink = openSink('amqp', {}, { amqpUrl: url });
    const traceparent = `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;
    const event = { id: 'e1', accountId, severity: 'critical', traceparent } as const;
    expect(await sendOne(sink, event)).toEqual(DELIVERED);

    const [{ fields, properties, content }] = await queue.waitFor(1);
    expect(fields.routingKey).toBe(`edr.critical.info.${accountId}.calls`);
    expect(properties).toMatchObject({
      deliveryMode: 2,
      contentType: 'application/json',
      messageId: 'e1',
      appId: AMQP_APP_ID,
      headers: { traceparent },
    });
    expect(JSON.parse(content.toString())).toMatchObject({
      'Event-Category': 'edr',
      'Event-Name': 'event',
      'App-Name': 'calls',
      Body: { n: 1 },
    });
  });

  test('each value stays one word of the routing key', async () => {
    const { sink, queue } = await setUp({ routing_key: '{app_name}.{event_type}.{node}' });
    await sendOne(sink, { appName: 'my.app *#+%\n😀~_-' });
    const [{ fields }] = await queue.waitFor(1);
    expect(fields.routingKey).toBe('my%2Eapp+%2A%23%2B%25%0A%F0%9F%98%80~_-..edr%40test');
  });

  test('a routing key past 255 bytes is rejected', async () => {
    const { sink } = await setUp({ routing_key: '{app_name}' });
    expect(await sendOne(sink, { appName: 'a'.repeat(255) })).toEqual(DELIVERED);
    expect(await sendOne(sink, { appName: 'a'.repeat(256) })).toMatchObject({ result: 'rejected' });
  });

  test('an id too long for a message id is still delivered', async () => {
    expect(await sendOne((await setUp()).sink, { id: '字'.repeat(128) })).toEqual(DELIVERED);
  });

  test.each([
    [false, { result: 'delivered', unrouted: true }],
    [true, { result: 'failed', reason: expect.stringContaining(`edr.ok.info.${MASTER}.other`) }],
  ])('with require_route %s, only the unwanted one is %j', async (required, unwanted) => {
    const { sink } = await setUp({ require_route: required }, '#.calls');
    const events = ['calls', 'other', 'calls'].map((appName) => anEvent({ id: 'same', appName }));
    expect(await sink.send(events, manualDeadline())).toEqual([DELIVERED, unwanted, DELIVERED]);
  });

  test('one that a full queue refuses is a failure, and its neighbours are not', async () => {
    const { sink, queue, exchange } = await setUp({}, '#.calls');
    const limits = { 'x-max-length': 0, 'x-overflow': 'reject-publish' };
    const full = await queue.channel.assertQueue('', { exclusive: true, arguments: limits });
    await queue.channel.bindQueue(full.queue, exchange, '#.other');
    const events = ['calls', 'other', 'calls'].map((appName) => anEvent({ appName }));
    expect(await sink.send(events, manualDeadline())).toEqual([
      DELIVERED,
      { result: 'failed', reason: 'the broker refused the message' },
      DELIVERED,
    ]);
  });
});

describe('the exchange', () => {
  test.each([
    [{}, true],
    [{ durable: false }, false],
  ])('is made by prepare, with %j as durable: %s', async (options, durable) => {
    const exchange = uniqueName();
    await openSink('amqp', { url, exchange, ...options }).prepare!();
    const channel = await openChannel(url);
    await expect(channel.assertExchange(exchange, 'topic', { durable: !durable })).rejects.toThrow(
      "inequivalent arg 'durable'",
    );
  });

  test('is used as it is', async () => {
    const exchange = uniqueName();
    await (await openChannel(url)).assertExchange(exchange, 'fanout', { durable: false });
    expect(await sendOne(openSink('amqp', { url, exchange }))).toMatchObject(DELIVERED);
  });

  test('is made again after it was deleted', async () => {
    const { sink, queue, exchange } = await setUp({ require_route: true });
    await sink.prepare!();
    await queue.channel.deleteExchange(exchange);
    expect((await sendOne(sink)).reason).toContain('no exchange');
    expect((await sendOne(sink)).reason).toContain('no queue is bound');
    await queue.channel.bindQueue(queue.queue, exchange, '#');
    expect(await sendOne(sink)).toEqual(DELIVERED);
  });
});

describe('the connection', () => {
  test.each(['is cut', 'hangs to the deadline'])('is made anew after it %s', async (trouble) => {
    const proxy = await startTcpProxy(url);
    const { sink } = await setUp({ url: proxy.url });
    await sink.prepare!();
    proxy.mode = 'swallow';
    const deadline = manualDeadline();
    const outcome = sendOne(sink, {}, deadline);
    await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(0));

    if (trouble === 'is cut') proxy.cut();
    else deadline.expire();
    expect(await outcome).toMatchObject({ result: 'failed' });
    proxy.mode = 'pass';
    expect(await sendOne(sink)).toEqual(DELIVERED);
    await sink.close();
    await eventually(() => expect(proxy.connectionCount()).toBe(0));
  });

  test('is given up when the broker does not answer in time', async () => {
    const [proxy, clock] = [await startTcpProxy(url), new FakeClock()];
    proxy.mode = 'swallow';
    const outcome = sendOne(openSink('amqp', { url: proxy.url }, { clock }));
    await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(0));
    clock.advance(20_000);
    expect((await outcome).reason).toContain('no answer within 20000 ms');
  });

  test('says that a login was refused, without the password', async () => {
    const sink = openSink('amqp', { url: url.replace(':guest@', ':hunter2@') });
    const { reason } = await sendOne(sink);
    expect(reason).toContain('ACCESS_REFUSED');
    expect(reason).not.toContain('hunter2');
  });

  test('waits for a slow first address, as does that of a subscriber', async () => {
    const [slowAddress, refusing] = ['127.0.0.2', '127.0.0.3'];
    const slow = await startStalledListener(slowAddress, url);
    const addresses = [slowAddress, refusing].map((address) => ({ address, family: 4 }));
    const lookup = jest
      .spyOn(dns, 'lookup')
      .mockImplementation((_name, _options, callback) => callback(null, addresses));
    const options = { url: url.replace('127.0.0.1', 'broker.test'), exchange: uniqueName() };
    const subscription = subscribeAmqp({}, options);
    const outcome = sendOne(openSink('amqp', options));
    await eventually(() => expect(lookup).toHaveBeenCalledTimes(2));
    lookup.mockRestore();
    await new Promise(setImmediate);
    slow.resume();
    expect(await outcome).toMatchObject(DELIVERED);
    await subscription.ready;
    await subscription.close();
  });

  test('warns once of options that have no effect', async () => {
    const warnings = [];
    const logger = { ...silentLogger, warn: ({ warning }) => warnings.push(warning) };
    const options = { url: `${url}?heartbeat=5&frame_max=8192`, tls: { verify: false } };
    const sink = openSink('amqp', { ...options, exchange: uniqueName() }, { logger });
    await sink.prepare!();
    await sink.closeIdle!(0);
    await sink.prepare!();
    expect(warnings).toEqual([
      expect.stringMatching(/^tls is ignored.*URL's frame_max is ignored/),
    ]);
  });

  test('works over TLS with a trusted certificate only', async () => {
    const server = await selfSigned();
    const secureUrl = (await startTcpProxy(url, server)).url.replace('amqp', 'amqps');
    const send = async (tls: object) => sendOne((await setUp({ url: secureUrl, tls })).sink);
    expect((await send({})).reason).toMatch(/self.signed/);
    expect(await send({ ca: server.cert })).toEqual(DELIVERED);
  });
});

test.each([
  ['url', { url: 'http://127.0.0.1' }],
  ['routing_key', { routing_key: 'edr.{colour}' }],
  ['routing_key', { routing_key: 'edr.{severity' }],
  ['routing_key', { routing_key: 'a'.repeat(256) }],
  ['exchange', { exchange: 'é'.repeat(128) }],
])('options are refused at %s (%#)', (path, options) => {
  expect(refusedPaths('amqp', options)).toEqual([path]);
});
