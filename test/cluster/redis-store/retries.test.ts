import { TestLane, numbers } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

const WAIT_MS = 1200;
/** No heartbeat comes within a test, so only BullMQ can bring a retry back. */
const noHeartbeat = { nodeTimeoutMs: 6_000_000 };

let redis: Awaited<ReturnType<typeof privateRedis>>;
let site: ReturnType<typeof installation>;
beforeAll(async () => void (redis = await privateRedis()));
beforeEach(() => void (site = installation(redis.url)));

const delayedJobs = () => redis.command('ZRANGE', site.key('bull:jobs:delayed'), 0, -1);
const jobIsAdded = () => eventually(async () => expect(await delayedJobs()).toHaveLength(1));

/** A node with a claimed delivery, and a way to end it as a crash would. */
async function doomedNode() {
  const proxy = await startTcpProxy(redis.url);
  const store = await site.open({ ...noHeartbeat, url: proxy.url, runsJobs: false });
  const lane = await new TestLane(store).add(1);
  const claimed = await lane.claim();
  const crash = () => {
    proxy.mode = 'refuse';
    proxy.cut();
  };
  return { proxy, lane, crash, retry: () => lane.retry(claimed, Date.now() + WAIT_MS) };
}

async function expectBack(survivor: Awaited<ReturnType<typeof site.open>>, name: string) {
  await eventually(() => expect(survivor.heard).toContain(name));
  expect(await new TestLane(survivor, name).claim()).toMatchObject([{ progress: { tries: 1 } }]);
}

test('retries that are due together share one job, which leaves nothing behind', async () => {
  const store = await site.open(noHeartbeat);
  const lane = await new TestLane(store).add(100);
  const dueAt = Date.now() + WAIT_MS;
  await Promise.all((await lane.claim()).map((delivery) => lane.retry([delivery], dueAt)));
  await jobIsAdded();
  store.heard.length = 0;
  await eventually(() => expect(store.heard).toEqual([lane.name]));
  expect(numbers(await lane.claim())).toHaveLength(100);
  await eventually(async () =>
    expect(await redis.command('KEYS', site.key('bull:jobs:retries*'))).toEqual([]),
  );
});

test('a crash after settling, before the job is added, loses no retry', async () => {
  const { proxy, lane, crash, retry } = await doomedNode();
  const survivor = await site.open({ nodeTimeoutMs: 3000 });
  proxy.mode = 'deaf';
  const settled = retry().catch(() => 'unanswered');
  await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(0));
  crash();
  survivor.heard.length = 0;
  expect(await settled).toBe('unanswered');
  await expectBack(survivor, lane.name);
});

test("a crash after the job is added leaves it to another node's worker", async () => {
  const { lane, crash, retry } = await doomedNode();
  const survivor = await site.open(noHeartbeat);
  await retry();
  await jobIsAdded();
  crash();
  survivor.heard.length = 0;
  await expectBack(survivor, lane.name);
});

test('a job that a worker took and never finished loses no retry', async () => {
  const { lane, crash, retry } = await doomedNode();
  const survivor = await site.open({ nodeTimeoutMs: 3000, runsJobs: false });
  await retry();
  await jobIsAdded();
  crash();
  const [job] = (await redis.command('ZPOPMIN', site.key('bull:jobs:delayed'))) as string[];
  await redis.command('LPUSH', site.key('bull:jobs:active'), job);
  survivor.heard.length = 0;
  await expectBack(survivor, lane.name);
});

test('a retry that was announced to no one who claimed it is found by the next node', async () => {
  const store = await site.open();
  const lane = await new TestLane(store).add(1);
  await lane.retry(await lane.claim(), Date.now() + 20);
  await eventually(async () => expect(await redis.command('EXISTS', site.key('alarms'))).toBe(0));
  await store.close();
  await expectBack(await site.open(noHeartbeat), lane.name);
});
