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
  ['EDR_LOG_LEVEL', 'loud'],
])('%s=%s is refused by name, without repeating the value', (name, value) => {
  const read = () => readSettings({ [name]: value });
  expect(read).toThrow(new RegExp(`^${name} must be [^\\n]+$`));
  expect(read).not.toThrow(value);
});
