import { selfSigned } from './certificates.js';
import { privateRedis } from './redis.js';
import { eventually } from './wait.js';

test('a killed Redis comes back with its data, behind TLS and a password', async () => {
  const redis = await privateRedis({ tls: await selfSigned(), password: 'p@ss word' });
  await redis.command('SET', 'kept', 'yes');
  await redis.freeze();
  await redis.kill();
  await redis.start();
  expect(await redis.command('GET', 'kept')).toBe('yes');
});

test('a Sentinel finds the Redis that it monitors', async () => {
  const { port } = await privateRedis();
  const config = [`sentinel monitor main 127.0.0.1 ${port} 1`];
  const sentinel = await privateRedis({ sentinel: true, config });
  await eventually(async () =>
    expect(await sentinel.command('SENTINEL', 'CKQUORUM', 'main')).toMatch(/^OK/),
  );
});

test('a line that Redis refuses fails the start with its words', async () => {
  await expect(privateRedis({ config: ['no-such-line 1'] })).rejects.toThrow('Bad directive');
});
