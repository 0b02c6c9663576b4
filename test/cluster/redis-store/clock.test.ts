import { HOUR, TestLane, numbers } from '../../support/lanes.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';

test("waits keep their length when Redis's clock is set back", async () => {
  const redis = await privateRedis();
  const proxy = await startTcpProxy(redis.url);
  const site = installation(redis.url);
  const options = { runsJobs: false, nodeTimeoutMs: 1000 };
  const dying = await site.open({ ...options, url: proxy.url });
  const lane = await new TestLane(dying).add(1);
  await lane.claim();
  await dying.counters.add('logins', 1, 5000);
  proxy.mode = 'refuse';
  proxy.cut();
  await eventually(() => expect(dying.warnings).not.toEqual([]));

  // What Redis wrote before the step now lies an hour ahead.
  const later = Date.now() + HOUR;
  await redis.command('ZADD', site.key('nodes'), later, dying.broadcast.address!);
  await redis.command('HSET', site.key('meta'), 'heardAt', later);
  await redis.command('PEXPIREAT', site.key('counter:logins'), later);

  const survivor = await site.open(options);
  const { expiresAt } = await survivor.counters.add('logins', 1, 5000);
  expect(expiresAt).toBeLessThan(Date.now() + 6000);
  await eventually(async () =>
    expect(numbers(await new TestLane(survivor, lane.name).claim())).toEqual([1]),
  );
});
