import { Unavailable, delay, systemClock } from '#core';
import { TestLane, numbers, range } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { sharedRedisUrl } from '../../support/redis.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

const quick = { nodeTimeoutMs: 1000 };
const patient = { nodeTimeoutMs: 600_000 };
const described = (name: string) => ({ name, zone: 'z', roles: [], version: '1', startedAt: 1 });

let site: ReturnType<typeof installation>;
let proxy: Awaited<ReturnType<typeof startTcpProxy>>;
beforeEach(async () => {
  const url = await sharedRedisUrl();
  site = installation(url);
  proxy = await startTcpProxy(url);
});

function cutOff() {
  proxy.mode = 'refuse';
  proxy.cut();
}

test("nodes hear of each other's work, documents and cells", async () => {
  const [a, b] = [await site.open(), await site.open({ runsJobs: false })];
  const changes: unknown[] = [];
  b.documents.onChange(() => changes.push('documents'));
  b.cells.onChange((key) => changes.push(key));
  await b.cells.swap('own', 0, 'x');
  const lane = await new TestLane(a).add(1);
  await a.documents.commit(0, [{ collection: 'c', id: 'd', value: '' }]);
  await a.cells.swap('health', 0, 'x');
  await eventually(() => expect(changes).toEqual(['documents', 'health']));
  expect(b.heard).toContain(lane.name);
  expect((await b.documents.changesSince(0)).documents).toMatchObject([{ id: 'd', value: '' }]);
});

test('a reader that is behind the log of changes gets all documents', async () => {
  const { documents } = await site.open();
  const writes = range(1, 10_001).map((n) => ({ collection: 'c', id: `${n}`, value: 'v' }));
  await documents.commit(0, [{ collection: 'c', id: 'gone', value: 'v' }]);
  await documents.commit(1, [{ collection: 'c', id: 'gone', value: null }]);
  await documents.commit(2, writes);
  const changes = await documents.changesSince(1);
  expect([changes.complete, changes.documents.length]).toEqual([true, 10_001]);
  expect(await documents.changesSince(3)).toEqual({ revision: 3, complete: false, documents: [] });
});

test('concurrent claims of two nodes never overlap', async () => {
  const lane = await new TestLane(await site.open()).add(200);
  const other = new TestLane(await site.open(), lane.name);
  const claims = await Promise.all(range(1, 20).flatMap(() => [lane.claim(5), other.claim(5)]));
  expect(numbers(claims.flat()).sort((a, b) => a - b)).toEqual(range(1, 200));
  await lane.deliver(claims.flat());
  expect(await lane.counts()).toMatchObject({ delivered: 100, pending: 100 });
});

test('claims and leases outlast the timeout while their node lives, and end when it closes', async () => {
  const [a, b] = [await site.open(quick), await site.open(quick)];
  const lane = await new TestLane(a).add(1);
  const other = new TestLane(b, lane.name);
  await lane.claim();
  expect([await a.leases.acquire('l'), await a.leases.acquire('l')]).toEqual([true, true]);
  await delay(systemClock, 1.5 * quick.nodeTimeoutMs);
  await b.leases.release('l');
  expect([await other.claim(), await b.leases.acquire('l')]).toEqual([[], false]);

  await a.close();
  expect([numbers(await other.claim()), await b.leases.acquire('l')]).toEqual([[1], true]);
});

test("a silent node's claims move before its lease, and it rejoins without them", async () => {
  const [a, b] = [await site.open({ ...quick, url: proxy.url }), await site.open(quick)];
  await a.nodes.join(described('a'));
  const lane = await new TestLane(a).add(4501);
  const other = new TestLane(b, lane.name);
  const claimed = await lane.claim(4500);
  await a.leases.acquire('l');
  b.heard.length = 0;
  proxy.mode = 'swallow';

  await eventually(async () => expect(await b.leases.acquire('l')).toBe(true));
  expect(a.leases.holds('l')).toBe(false);
  expect(numbers(await other.claim(9999, { ordered: true }))).toEqual(range(1, 4501));
  await eventually(() => expect(b.heard).toContain(lane.name));
  expect(await b.nodes.list()).toEqual([]);

  proxy.mode = 'pass';
  proxy.cut();
  await eventually(async () => expect(await b.nodes.list()).toEqual([described('a')]));
  await lane.deliver(claimed);
  await lane.add(1);
  expect(numbers(await lane.claim())).toEqual([4502]);
  expect([(await lane.counts()).delivered, a.leases.holds('l')]).toEqual([0, false]);
});

test('a starting node takes over at once from a namesake that is gone, not from a living one', async () => {
  const same = { ...patient, nodeName: 'same' };
  const lane = await new TestLane(await site.open({ ...same, url: proxy.url })).add(1);
  await lane.claim();
  expect(await new TestLane(await site.open(same), lane.name).claim()).toEqual([]);

  cutOff();
  await eventually(() => expect(lane.store.checkWritable()).rejects.toThrow(Unavailable));
  expect(numbers(await new TestLane(await site.open(same), lane.name).claim())).toEqual([1]);
});

test('a claim and a lease whose replies were lost are given back', async () => {
  const a = await site.open({ ...patient, url: proxy.url, runsJobs: false });
  const b = await site.open(patient);
  const lane = await new TestLane(a).add(3);
  const known = await lane.claim(1);
  await a.leases.acquire('known');

  proxy.mode = 'deaf';
  const lost = Promise.allSettled([lane.claim(1), a.leases.acquire('lost')]);
  await eventually(() => expect(proxy.swallowedBytes).toBeGreaterThan(100));
  proxy.cut();
  proxy.mode = 'pass';
  expect(await lost).toMatchObject([{ status: 'rejected' }, { status: 'rejected' }]);

  await eventually(() => expect(a.leases.holds('known')).toBe(true));
  expect(numbers(await new TestLane(b, lane.name).claim())).toEqual([2, 3]);
  expect([await b.leases.acquire('lost'), await b.leases.acquire('known')]).toEqual([true, false]);
  await lane.deliver(known);
  expect(await lane.counts()).toMatchObject({ delivered: 1 });
});

test('after a reconnect a node claims nothing until it has read the configuration again', async () => {
  const node = await site.open({ ...patient, url: proxy.url, runsJobs: false });
  const lane = await new TestLane(node).add(1);
  let prompts = 0;
  node.documents.onChange(() => prompts++);
  proxy.cut();
  await eventually(() => expect(prompts).toBe(1));

  await expect(lane.claim()).rejects.toThrow('configuration must be read again');
  await expect(node.outbox.claimProbe(lane.name, false)).rejects.toThrow(Unavailable);
  expect(prompts).toBe(3);
  await node.documents.changesSince(0);
  expect(numbers(await lane.claim())).toEqual([1]);
});

test('a job runs on one node at a time, and never on one that runs no jobs', async () => {
  const runs: string[] = [];
  for (const runsJobs of [true, true, false]) {
    const { jobs } = await site.open({ runsJobs });
    await jobs.every('slow', 20, async () => {
      runs.push(runsJobs ? 'begin' : 'forbidden');
      await delay(systemClock, 150);
      runs.push('end');
    });
  }
  await eventually(() => expect(runs.length).toBeGreaterThanOrEqual(8));
  expect(runs.slice(0, 8)).toEqual(range(1, 4).flatMap(() => ['begin', 'end']));
});
