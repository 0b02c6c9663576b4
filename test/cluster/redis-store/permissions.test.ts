import { readFileSync, readdirSync } from 'node:fs';
import { HOUR, TestLane, numbers, sweep } from '../../support/lanes.js';
import { documentedUser } from '../../support/redis-acl.js';
import { installation } from '../../support/redis-nodes.js';
import { privateRedis } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

const LUA = new URL('../../../libs/store/redis/lua/', import.meta.url);

const redis = await privateRedis({ config: [documentedUser()] });
const site = installation(redis.url.replace('//', '//edr:secret@'));

test('the documented ACL has every command that a script names', async () => {
  const source = readdirSync(LUA).map((name) => readFileSync(new URL(name, LUA), 'utf8'));
  const known = (await redis.command('COMMAND', 'LIST')) as string[];
  const named = known.filter((name) => {
    const quoted = `'${name.toUpperCase().replace('|', "', '")}'`;
    const hasSubcommands = known.some((other) => other.startsWith(`${name}|`));
    return !hasSubcommands && source.some((text) => text.includes(quoted));
  });
  const allowed = documentedUser().split(' ');
  expect(named.length).toBeGreaterThan(40);
  expect(named.filter((name) => !allowed.includes(`+${name}`))).toEqual([]);
});

test('a user with that ACL alone does all that a node does', async () => {
  const store = await site.open({ nodeName: 'same' });
  await site.open({ nodeName: 'same', runsJobs: false });
  let runs = 0;
  await store.jobs.every('job', 20, async () => void runs++);
  const lane = await new TestLane(store).add(3);
  const [first, second, third] = await lane.claim();
  await lane.deliver([first]);
  await lane.bury([second]);
  await lane.retry([third], Date.now() + 300);
  await store.deadLetters.replay(lane.name);
  await eventually(async () => expect(await lane.claim(1)).toHaveLength(1));
  await eventually(async () => expect(numbers(await lane.claim())).toHaveLength(1));
  await store.counters.add('count', 1);
  await store.history.append('attempts/a', ['one'], 5);
  const types = new Set<string>();
  for await (const records of store.transfer.read(0)) for (const it of records) types.add(it.type);
  expect([...types]).toEqual(expect.arrayContaining(['event', 'delivery', 'counter', 'history']));
  await store.outbox.drop(lane.name);
  await sweep(store, { eventsBefore: Date.now() + HOUR });
  await store.compaction.finish();
  await store.checkWritable();
  await eventually(() => expect(runs).toBeGreaterThan(15));
  expect((await store.info()).warnings).toEqual([expect.stringContaining('INFO')]);
  expect(String(await redis.command('ACL', 'LOG'))).not.toMatch(/,object,(?!info|memory)/);
  expect(store.warnings).toEqual([]);
});

test('a user without its channels is told what is missing', async () => {
  await redis.command('ACL', 'SETUSER', 'mute', 'on', '>secret', '~*', '+@all');
  const opening = installation(redis.url.replace('//', '//mute:secret@')).open();
  await expect(opening).rejects.toThrow(/lacks a permission.*channel/);
});
