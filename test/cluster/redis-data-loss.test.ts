import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { edrWith } from '../support/cli.js';
import { startCluster, startPeer } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { privateRedis } from '../support/redis.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const NEW_KEY = 'a-later-master-key-0123456789abcdef';

const redis = await privateRedis({ config: ['user edr on >secret ~* &* +@all -@dangerous'] });
const files = join(redis.dir, 'appendonlydir');
const saved = join(scratchDir(), 'saved');
const receiver = await startReceiver();
const [node] = await startCluster(1, { EDR_REDIS_URL: redis.url.replace('//', '//edr:secret@') });
await node.register(httpBackend('app', receiver.url));

async function restartRedisOn(source?: string) {
  await redis.stop();
  rmSync(files, { recursive: true });
  if (source) cpSync(source, files, { recursive: true });
  await redis.start();
}

async function expectDataLoss() {
  await eventually(async () => {
    const responses = await Promise.all([
      node.call('GET', '/readyz'),
      node.call('GET', '/v2/backends'),
      node.call('POST', '/v2/events', numbered('app', 1)),
    ]);
    for (const { status, text } of responses) {
      expect([status, text]).toEqual([503, expect.stringContaining('no longer holds')]);
    }
  });
}

test('without dangerous commands a node runs, and warns of what it cannot check', async () => {
  await node.publish(numbered('app', 1));
  await statusBecomes(node, 'app', { delivered: 1 });
  const { store } = await node.ok('GET', '/v2/status');
  expect(store.warnings).toEqual([expect.stringContaining('does not allow INFO')]);
  expect(store.data_bytes).toBeGreaterThan(0);
  expect(node.output).toContain('does not allow INFO');
  expect(node.output).not.toContain('NOPERM');
});

test('a node whose Redis comes back empty says so, and resumes when the data is back', async () => {
  const edr = edrWith(node.settings, { inProcess: true });
  const backup = join(scratchDir(), 'backup.gz');
  await edr.ok('backup', '--offline', backup);
  await redis.stop();
  cpSync(files, saved, { recursive: true });
  await restartRedisOn();
  await expectDataLoss();
  await eventually(() => expect(node.output).toMatch(/"level":"error".*no longer holds/));
  await eventually(() => expect(node.output).toContain('joining again'));
  await eventually(async () => expect(await redis.command('KEYS', '*:nodes')).toHaveLength(1));
  expect((await edr.run(['restore', backup])).stderr).toContain('edr@node1 is running');

  await expect(startPeer(node)).rejects.toThrow('has lost the data that edr@node1 runs on');

  // Another installation in its place is no better.
  const other = await privateRedis();
  const founder = await startPeer(node, { EDR_REDIS_URL: other.url });
  expect(founder.output).toContain('new installation');
  await founder.stop();
  await other.stop();
  await restartRedisOn(join(other.dir, 'appendonlydir'));
  await expectDataLoss();

  await restartRedisOn(saved);
  await eventually(() => node.ok('GET', '/readyz'));
  await node.publish(numbered('app', 1, 1));
  await statusBecomes(node, 'app', { delivered: 2 });
});

test('EDR_API_KEY goes on working when Redis goes back to before it was set', async () => {
  await node.stop();
  node.env.EDR_API_KEY = NEW_KEY;
  await node.start();
  await restartRedisOn(saved);
  await eventually(() => expect(node.output).toMatch(/"level":"error".*lost its latest writes/));
  await eventually(() => node.publish(numbered('app', 1), { key: NEW_KEY }));
  expect(await node.call('GET', '/v2/backends')).toMatchObject({ status: 401 });

  await redis.command('FLUSHALL');
  await eventually(async () => expect((await node.call('GET', '/readyz')).status).toBe(503));
});
