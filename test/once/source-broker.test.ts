import { openChannel, privateBroker } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { addSource, sourceBecomes } from '../support/sources.js';
import { eventually } from '../support/wait.js';

let relay;
let broker;
beforeAll(async () => {
  [relay, broker] = await Promise.all([startRelay(), privateBroker()]);
}, 180_000);

test('a broker restart during intake loses nothing', async () => {
  const receiver = await startReceiver();
  await relay.register({
    name: 'out',
    type: 'http',
    options: { url: receiver.url },
    bindings: [{ app_name: 'in' }],
  });
  const { name, channel, send } = await addSource(relay, broker.url, 'amqp', { prefetch: 1 });
  for (let n = 0; n < 1000; n++) send({ id: `e${n}`, app_name: 'in', body: {} });
  await channel.close();
  await broker.restart();
  await eventually(() => {
    expect(new Set(receiver.accepted().map(({ headers }) => headers['webhook-id'])).size).toBe(
      1000,
    );
  }, 60_000);
  await sourceBecomes(relay, name, { state: 'consuming', accepted: 1000 });
}, 180_000);

test("on Kazoo's broker, sources and backends make exchanges that are not durable", async () => {
  const { name, channel, send } = await addSource(relay, broker.url, 'kazoo');
  await relay.register({
    name: 'bus',
    type: 'amqp',
    options: { url: broker.url, exchange: 'made' },
  });
  send({ Body: {} }, 'edr.ok.info.a.b', 'kapps');
  await sourceBecomes(relay, name, { accepted: 1 });
  await eventually(async () => (await openChannel(broker.url)).checkExchange('made'));
  for (const exchange of ['made', 'kapps', 'callevt']) {
    await expect(channel.assertExchange(exchange, 'topic', { durable: false })).resolves.toEqual({
      exchange,
    });
  }
});
