import { QUICK, backend, numbered, range, sorted, statusBecomes } from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { openChannel, privateBroker } from '../support/rabbitmq.js';
import { startRelay } from '../support/relay.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { eventually } from '../support/wait.js';

/** A server on each store. They share the broker, because it takes long to start. */
const relays = {};
let broker;
beforeAll(async () => {
  [relays.sqlite, [relays.redis], broker] = await Promise.all([
    startRelay(),
    startCluster(1),
    privateBroker(),
  ]);
}, 180_000);

/** A durable queue and an exchange, both called `name`. */
async function bindQueue(name) {
  const channel = await openChannel(broker.url);
  await channel.assertExchange(name, 'topic', { durable: true });
  await channel.assertQueue(name, { durable: true });
  await channel.bindQueue(name, name, '#');
  return channel;
}

async function expectInQueue(relay, name, count) {
  await statusBecomes(relay, name, { state: 'active', delivered: count });
  const seen = new Set();
  const channel = await openChannel(broker.url);
  await channel.consume(name, ({ content }) => seen.add(JSON.parse(content).Body.n), {
    noAck: true,
  });
  await eventually(() => expect(sorted(seen)).toEqual(range(count)));
}

describe.each(['sqlite', 'redis'])('on %s', (store) => {
  test('a connection that is cut during a publish loses nothing', async () => {
    const [relay, name] = [relays[store], `cut-${store}`];
    const proxy = await startTcpProxy(broker.url);
    await bindQueue(name);
    await relay.register(backend(name, 'amqp', { url: proxy.url, exchange: name }, QUICK));
    await relay.publish(numbered(name, 1));
    await statusBecomes(relay, name, { delivered: 1 });

    proxy.mode = 'swallow';
    await relay.publish(numbered(name, 499, 1));
    await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(1000));
    proxy.cut();
    proxy.mode = 'pass';
    await expectInQueue(relay, name, 500);
  });

  test('with require_route, events wait while the exchange is gone or unbound', async () => {
    const [relay, name] = [relays[store], `routed-${store}`];
    const channel = await bindQueue(name);
    const options = { url: broker.url, exchange: name, require_route: true };
    await relay.register(backend(name, 'amqp', options, QUICK));
    await relay.publish(numbered(name, 10));
    await statusBecomes(relay, name, { delivered: 10 });

    await channel.deleteExchange(name);
    await relay.publish(numbered(name, 10, 10));
    await statusBecomes(relay, name, { state: 'auto_disabled', pending: 10 });
    await bindQueue(name);
    await expectInQueue(relay, name, 20);
  });

  test('a message that no queue wanted counts as delivered and unrouted', async () => {
    const [relay, name] = [relays[store], `unwanted-${store}`];
    await relay.register(backend(name, 'amqp', { url: broker.url, exchange: name }));
    await relay.publish(numbered(name, 3));
    await statusBecomes(relay, name, { delivered: 3, unrouted: 3 });
  });
});

test('what is published while the broker restarts arrives afterwards, on either store', async () => {
  const onBoth = (step) =>
    Promise.all(Object.entries(relays).map(([name, relay]) => step(relay, name)));
  await onBoth(async (relay, name) => {
    await bindQueue(name);
    await relay.register(backend(name, 'amqp', { url: broker.url, exchange: name }, QUICK));
    await relay.publish(numbered(name, 100));
    await statusBecomes(relay, name, { delivered: 100 });
  });

  await broker.stop();
  await onBoth(async (relay, name) => {
    await relay.publish(numbered(name, 100, 100));
    await statusBecomes(relay, name, { state: 'auto_disabled', pending: 100 });
  });
  await broker.start();
  await onBoth((relay, name) => expectInQueue(relay, name, 200));
}, 180_000);
