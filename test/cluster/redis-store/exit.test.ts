import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { sharedRedisUrl, uniquePrefix } from '../../support/redis.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';

/** Says when its worker has run a job, and closes the store a moment into an outage. */
const PROGRAM = `
  import { delay, silentLogger, systemClock as clock } from '#core';
  import { openRedisStore } from '#store';
  const [url, prefix] = process.argv.slice(1);
  const warn = () => void delay(clock, 300).then(() => store.close());
  const logger = { ...silentLogger, warn };
  const store = await openRedisStore({ url, prefix, nodeName: 'n', clock, logger });
  await store.jobs.every('job', 50, async () => console.log('ran'));
`;

test('a process that closes its store while Redis is away ends, and prints no errors', async () => {
  const proxy = await startTcpProxy(await sharedRedisUrl());
  const args = ['--input-type=module', '-e', PROGRAM, proxy.url, uniquePrefix()];
  const ended = promisify(execFile)(process.execPath, args, { timeout: 30_000 });
  ended.child.stdout!.once('data', () => {
    proxy.mode = 'refuse';
    proxy.cut();
  });
  expect(await ended).toEqual({ stdout: expect.stringContaining('ran'), stderr: '' });
});
