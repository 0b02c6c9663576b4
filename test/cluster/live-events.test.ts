import { NodeResources, OPERATOR, silentLogger, systemClock } from '#core';
import { LiveEvents } from '#delivery';
import { Replica, Sealer, openRedisStore } from '#store';
import { LINGER_MS, TIDY_MS } from '../../libs/delivery/live/audience.js';
import { numbered, range } from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { MASTER, anEvent } from '../support/events.js';
import { FakeClock } from '../support/fake-clock.js';
import { sharedRedisUrl, uniquePrefix } from '../support/redis.js';
import { SECRET_KEY } from '../support/relay.js';
import { cleanUpLater } from '../support/scratch.js';
import { openSocket, subscribed } from '../support/socket.js';
import { createTenant } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

test('a client sees what any node accepts, until another node revokes its key', async () => {
  const [one, two, worker] = await startCluster(3, [{}, {}, { EDR_ROLES: 'worker' }]);
  await expect(openSocket(worker)).rejects.toThrow('404');
  const tenant = await createTenant(two);
  const client = await subscribed(one, { binding: 'edr.ok.info.calls' }, tenant.key);
  const numbers = () => client.all('event').map(({ data }) => data.body.n);
  await two.publish(numbered('calls', 5), tenant);
  await eventually(() => expect(numbers()).toEqual(range(5)));
  await one.publish(numbered('calls', 5, 5), tenant);
  await eventually(() => expect(numbers()).toEqual(range(10)));

  await two.ok('PUT', `${tenant.path}/api_key`);
  await two.publish({ app_name: 'calls', account_id: tenant.id, body: { n: 10 } });
  expect([(await client.closed).code, numbers()]).toEqual([1008, range(10)]);
});

describe('between nodes', () => {
  async function twoNodes() {
    const place = { url: await sharedRedisUrl(), prefix: uniquePrefix(), logger: silentLogger };
    const clock = new FakeClock();
    const open = async (nodeName) => {
      const store = await openRedisStore({ ...place, nodeName, clock: systemClock });
      cleanUpLater(() => store.close());
      const replica = await Replica.load(store.documents, new Sealer(SECRET_KEY), silentLogger);
      const { broadcast } = store;
      const node = {
        accounts: { ancestors: () => [] },
        resources: new NodeResources(clock),
        clock,
      };
      return { store, live: new LiveEvents({ ...node, broadcast, replica, logger: silentLogger }) };
    };
    const [listener, publisher] = [await open('one'), await open('two')];
    const watched = (expected, stepMs = 0) =>
      eventually(async () => {
        await clock.advance(stepMs);
        expect(publisher.live.isWatched).toBe(expected);
      });
    return { listener, publisher, watched };
  }

  test('dropped events reach only those who ask, and interest ends after the last', async () => {
    const { listener, publisher, watched } = await twoNodes();
    expect(publisher.live.isWatched).toBe(false);
    const [plain, tap]: object[][] = [[], []];
    const cancels = await Promise.all([
      listener.live.subscribe(MASTER, [{}], (event) => plain.push(event)),
      listener.live.subscribe(MASTER, [{}], (event) => tap.push(event), { withDropped: true }),
    ]);
    await watched(true);
    const [dropped, accepted] = [anEvent(), anEvent()];
    const items = [
      { event: dropped, isDropped: true },
      { event: accepted, isDropped: false },
    ];
    publisher.live.published(OPERATOR, items, 100);
    await eventually(() => expect([plain, tap]).toEqual([[accepted], [dropped, accepted]]));
    for (const cancel of cancels) cancel();
    await watched(false, LINGER_MS);
  });

  test("a dead node's interest expires", async () => {
    const { listener, watched } = await twoNodes();
    await listener.live.subscribe(MASTER, [{}], () => undefined);
    await watched(true);
    await listener.store.close();
    await watched(false, TIDY_MS);
  });
});
