import { mkdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  QUICK,
  bulky,
  httpBackend,
  numberOf,
  numbered,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { privateRedis } from '../support/redis.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { eventually } from '../support/wait.js';

/** A refusal later than this would meet the timeouts of producers and load balancers. */
const PROMPT_MS = 5000;

const redis = await privateRedis({ password: 'open-sesame' });
const proxy = await startTcpProxy(redis.url);
const nodes = await startCluster(2, [{ EDR_REDIS_URL: redis.url }, { EDR_REDIS_URL: proxy.url }]);
const [one, two] = nodes;

async function expectRefusals(node) {
  const askedAt = Date.now();
  const [publish, ready, alive] = await Promise.all([
    node.call('POST', '/v2/events', numbered('refused', 1)),
    node.call('GET', '/readyz'),
    node.call('GET', '/healthz'),
  ]);
  expect(Date.now() - askedAt).toBeLessThan(PROMPT_MS);
  expect([publish.status, ready.status, alive.status]).toEqual([503, 503, 200]);
  expect(publish.headers.get('retry-after')).toMatch(/^\d+$/);
}

const allReady = () =>
  Promise.all(nodes.map((node) => eventually(() => node.ok('GET', '/readyz'))));

/** Redis then refuses writes with MISCONF, as it does when its disk is full. */
async function failToSave() {
  mkdirSync(join(redis.dir, 'dump.rdb'));
  await redis.command('CONFIG', 'SET', 'save', '3600 1');
  await redis.command('BGSAVE');
  await eventually(() => expect(redis.command('DEL', 'probe')).rejects.toThrow('MISCONF'));
}

async function saveAgain() {
  rmdirSync(join(redis.dir, 'dump.rdb'));
  await redis.command('CONFIG', 'SET', 'save', '');
}

test.each([
  ['unable-to-save', failToSave, saveAgain],
  ['restarted', () => redis.stop(), () => redis.start()],
  ['killed', () => redis.kill(), () => redis.start()],
  ['frozen', () => redis.freeze(), () => redis.thaw()],
])(
  'while Redis is %s producers get a prompt 503, and then all resumes',
  async (name, harm, mend) => {
    const held = [];
    const receiver = await startReceiver((request, response) =>
      numberOf(request) < 5 ? 500 : void held.push(response),
    );
    const delivery = { ...QUICK, retry_schedule_ms: Array(30).fill(500), disable_disabler: true };
    await one.register(httpBackend(name, receiver.url, delivery));
    await one.publish(numbered(name, 200));
    await eventually(() => expect(held.length).toBeGreaterThan(0));

    // Now some deliveries wait for a retry, some are in flight, and the rest are not yet tried.
    await harm();
    receiver.respond = () => 200;
    for (const response of held) response.end();
    try {
      await Promise.all(nodes.map(expectRefusals));
    } finally {
      await mend();
    }

    await allReady();
    await one.publish(numbered(name, 10, 200));
    await two.publish(numbered(name, 10, 210));
    await statusBecomes(two, name, { state: 'active', matched: 220, delivered: 220 });
    expect(sorted(new Set(receiver.requests.map(numberOf)))).toEqual(range(220));
  },
);

test('a node that was cut off picks up what was changed meanwhile', async () => {
  const [before, after] = [await startReceiver(), await startReceiver()];
  await two.register(httpBackend('moved', before.url));
  proxy.mode = 'refuse';
  proxy.cut();
  await expectRefusals(two);
  await one.ok('PATCH', '/v2/backends/moved', { options: { url: after.url } });
  // Only the node that is cut off may write this, and no request will prompt it to look.
  const options = { path: 'missed.log', node: 'edr@node2' };
  await one.register({ name: 'missed', type: 'file', options, bindings: [{ app_name: 'moved' }] });
  await one.publish(numbered('moved', 10));
  await after.waitForAccepted(10);

  proxy.mode = 'pass';
  await statusBecomes(one, 'missed', { delivered: 10 });
  await allReady();
  expect(await two.publish(numbered('moved', 1, 10))).toMatchObject([{ deliveries: 2 }]);
  await statusBecomes(one, 'moved', { delivered: 11 });
  expect(before.requests).toEqual([]);
});

test('a full Redis refuses producers, loses nothing, and recovers', async () => {
  const held = [];
  const receiver = await startReceiver((_, response) => void held.push(response));
  await one.register(httpBackend('full', receiver.url, QUICK));
  await one.publish(bulky('full', 500));
  await eventually(() => expect(held.length).toBeGreaterThan(0));

  await redis.command('CONFIG', 'SET', 'maxmemory', '1mb');
  try {
    await Promise.all(nodes.map(expectRefusals));
    // Delivering is how a full Redis comes to have room again, so it must go on.
    receiver.respond = () => 200;
    for (const response of held) response.end();
    await statusBecomes(two, 'full', { matched: 500, delivered: 500 });
  } finally {
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
  }

  await allReady();
  await two.publish(bulky('full', 20, 500));
  await statusBecomes(one, 'full', { delivered: 520 });
  expect(sorted(receiver.requests.map(numberOf))).toEqual(range(520));
});

test('a node stops while Redis is away, and no log holds the password', async () => {
  await redis.stop();
  expect(await Promise.all(nodes.map((node) => node.stop()))).toEqual([0, 0]);
  expect(one.output + two.output).not.toContain('open-sesame');
});
