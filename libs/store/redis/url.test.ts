import { readRedisUrl } from './url.js';

test.each([
  ['redis://cache', { host: 'cache', port: 6379, db: 0, password: undefined, tls: undefined }],
  [' REDIS://[::1]:7000/3\n', { host: '::1', port: 7000, db: 3 }],
  ['redis://me:p%2Fa:s@s@cache/', { username: 'me', password: 'p/a:s@s', host: 'cache' }],
  ['redis://secret@cache', { username: undefined, password: 'secret' }],
  ['rediss://cache', { tls: { servername: 'cache' } }],
  [
    'rediss+sentinel://:pw@a,b:1/main/2?sentinel_password=x+y',
    {
      sentinels: [
        { host: 'a', port: 26379 },
        { host: 'b', port: 1 },
      ],
      name: 'main',
      db: 2,
      password: 'pw',
      sentinelPassword: 'x+y',
      enableTLSForSentinelMode: true,
    },
  ],
])('%j is read', (url, options) => {
  expect(readRedisUrl(url).options).toMatchObject(options);
});

test('each host of a cluster is checked under its own name', () => {
  expect(readRedisUrl('rediss+cluster://me:pw@a,10.0.0.1:7000')).toMatchObject({
    kind: 'cluster',
    options: { username: 'me', password: 'pw' },
    endpoints: [
      { host: 'a', port: 6379, tls: { servername: 'a' } },
      { host: '10.0.0.1', port: 7000, tls: {} },
    ],
  });
});

test.each([
  ['redis+cluster://:secret@a/2', 'only 0'],
  ['http://:secret@cache', 'must look like'],
  ['redis://:secret/x@cache', 'percent-encode'],
  ['redis://:secret%@cache', 'stray %'],
  ['redis://:secret@cache:99999', 'host or port'],
  ['redis://:secret@a,b', 'several hosts'],
  ['redis://:secret@cache/one', 'database number'],
  ['redis://:secret@cache?ca=ca.pem', 'rediss:// takes'],
  ['rediss://:secret@cache?ca=no-such.pem', 'cannot be read'],
  ['redis+sentinel://:secret@a', 'master'],
])('%s is refused without showing its password', (url, reason) => {
  expect(() => readRedisUrl(url)).toThrow(reason);
  expect(() => readRedisUrl(url)).not.toThrow('secret');
});
