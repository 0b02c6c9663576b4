import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { readSettings } from './settings.js';

test('absent and empty values take their defaults', () => {
  expect(readSettings({ EDR_PORT: '', EDR_API_KEY: ' ' })).toEqual({
    host: '127.0.0.1',
    port: 8000,
    dataDir: resolve('edr-data'),
    node: `edr@${hostname()}`,
    zone: 'local',
    amqpUrl: 'amqp://localhost',
    allowNetworks: [],
    redisPrefix: 'edr',
    redisMinReplicas: 0,
    warnings: [],
    roles: ['api', 'worker'],
    nodeTimeoutMs: 10_000,
    fileRoots: ['/var/log'],
    trustProxy: false,
    requestTimeoutMs: 30_000,
    logLevel: 'info',
  });
});

test('spaces, line ends and letter case change nothing', () => {
  const values = {
    EDR_PORT: '0\r',
    EDR_FILE_ROOTS: '/a, /b/,',
    EDR_LOG_LEVEL: 'DEBUG',
    EDR_ALLOW_NETWORKS: '127.0.0.1, FD00::/8,',
    EDR_TRUST_PROXY: '10.0.0.0/8, ::1',
  };
  expect(readSettings(values)).toMatchObject({
    port: 0,
    fileRoots: ['/a', '/b'],
    logLevel: 'debug',
    allowNetworks: ['127.0.0.1', 'FD00::/8'],
    trustProxy: ['10.0.0.0/8', '::1'],
  });
});

test.each([
  ['EDR_PORT', '65536'],
  ['EDR_PORT', '80x'],
  ['EDR_HOST', 'localhost:8000'],
  ['EDR_API_KEY', 'two words'],
  ['EDR_SECRET_KEY', 'too-short'],
  ['EDR_AMQP_URL', 'http://user:password@broker'],
  ['EDR_TRUST_PROXY', '10.0.0.0/33'],
  ['EDR_ALLOW_NETWORKS', 'intranet'],
  ['EDR_PROXY_URL', 'socks5://user:secret@proxy'],
  ['EDR_PROXY_URL', 'proxy.internal:8080'],
  ['EDR_PROXY_RESOLVES', 'maybe'],
  ['EDR_REDIS_MIN_REPLICAS', '-1'],
  ['EDR_LOG_LEVEL', 'loud'],
])('%s=%s is refused by name, without repeating the value', (name, value) => {
  const read = () => readSettings({ [name]: value });
  expect(read).toThrow(new RegExp(`^${name} must be [^\\n]+$`));
  expect(read).not.toThrow(value);
});

test("a Kubernetes Service's address in EDR_PORT is ignored with a warning", () => {
  expect(readSettings({ EDR_PORT: 'tcp://127.0.0.1:80' })).toMatchObject({
    port: 8000,
    warnings: [expect.stringContaining('EDR_PORT is ignored')],
  });
});

test('a setting that cannot take effect stops the start, or gets a warning', () => {
  expect(() => readSettings({ EDR_REDIS_MIN_REPLICAS: '1' })).toThrow('needs EDR_REDIS_URL');
  const strays = { EDR_PROXY: 'secret', EDR_URL: 'a', EDR_SERVICE_HOST: 'a', EDR_PORT_80_TCP: 'a' };
  expect(readSettings(strays).warnings).toEqual([expect.stringMatching(/^EDR_PROXY is ignored/)]);
  expect(() => readSettings({ EDR_PROXY_RESOLVES: 'TRUE' })).toThrow('needs EDR_PROXY_URL');
  expect(readSettings({ https_proxy: 'http://127.0.0.1:1', EDR_NO_PROXY: 'a' })).toMatchObject({
    proxy: undefined,
    warnings: [
      expect.stringMatching(/^https_proxy.*EDR_PROXY_URL/),
      expect.stringMatching(/^EDR_NO_PROXY/),
    ],
  });
});
