import { QUICK, backend, numbered, range, sorted, statusBecomes } from '../support/backends.js';
import { openChannel, privateBroker } from '../support/rabbitmq.js';
import { startRelay } from '../support/relay.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { eventually } from '../support/wait.js';

let relay;
let broker;
beforeAll(async () => {
  [relay, broker] = await Promise.all([startRelay(), privateBroker()]);
}, 180_000);

/** A durable queue and an exchange, both called `name`. */
async function bindQueue(name) {
  const channel = await openChannel(broker.url);
  await channel.assertExchange(name, 'topic', { durable: true });
  await channel.assertQueue(name, { durable: true });
  await channel.bindQueue(name, name, '#');
  return channel;
}

async function expectInQueue(name, count) {
  await statusBecomes(relay, name, { state: 'active', delivered: count });
  const seen = new Set();
  const channel = await openChannel(broker.url);
  await channel.consume(name, ({ content }) => seen.add(JSON.parse(content).Body.n), {
    noAck: true,
  });
  await eventually(() => expect(sorted(seen)).toEqual(range(count)));
}

test('a connection that is cut during a publish loses nothing', async () => {
  const proxy = await startTcpProxy(broker.url);
  await bindQueue('cut');
  await relay.register(backend('cut', 'amqp', { url: proxy.url, exchange: 'cut' }, QUICK));
  await relay.publish(numbered('cut', 1));
  await statusBecomes(relay, 'cut', { delivered: 1 });

  proxy.mode = 'swallow';
  await relay.publish(numbered('cut', 499, 1));
  await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(1000));
  proxy.cut();
  proxy.mode = 'pass';
  await expectInQueue('cut', 500);
});

test('with require_route, events wait while the exchange is gone or unbound', async () => {
  const channel = await bindQueue('routed');
  const options = { url: broker.url, exchange: 'routed', require_route: true };
  await relay.register(backend('routed', 'amqp', options, QUICK));
  await relay.publish(numbered('routed', 10));
  await statusBecomes(relay, 'routed', { delivered: 10 });

  await channel.deleteExchange('routed');
  await relay.publish(numbered('routed', 10, 10));
  await statusBecomes(relay, 'routed', { state: 'auto_disabled', pending: 10 });
  await bindQueue('routed');
  await expectInQueue('routed', 20);
});

test('a message that no queue wanted counts as delivered and unrouted', async () => {
  await relay.register(backend('unwanted', 'amqp', { url: broker.url, exchange: 'unwanted' }));
  await relay.publish(numbered('unwanted', 3));
  await statusBecomes(relay, 'unwanted', { delivered: 3, unrouted: 3 });
});

test('what is published while the broker restarts arrives afterwards', async () => {
  await bindQueue('restart');
  await relay.register(backend('restart', 'amqp', { url: broker.url, exchange: 'restart' }, QUICK));
  await relay.publish(numbered('restart', 100));
  await statusBecomes(relay, 'restart', { delivered: 100 });

  await broker.stop();
  await relay.publish(numbered('restart', 100, 100));
  await statusBecomes(relay, 'restart', { state: 'auto_disabled', pending: 100 });
  await broker.start();
  await expectInQueue('restart', 200);
}, 180_000);
