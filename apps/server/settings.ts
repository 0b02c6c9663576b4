// The command line loads this file to list its flags, so it imports only Node's own modules.
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { resolve } from 'node:path';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];
const ROLES = ['api', 'worker'] as const;

export type Role = (typeof ROLES)[number];

export interface Setting {
  name: string;
  /** As commander takes it, such as `--port <port>`. */
  flag: string;
  default?: string;
  description: string;
}

export const SETTINGS: readonly Setting[] = [
  {
    name: 'EDR_HOST',
    flag: '--host <address>',
    default: '127.0.0.1',
    description: 'the address to listen on',
  },
  {
    name: 'EDR_PORT',
    flag: '--port <port>',
    default: '8000',
    description: 'the port to listen on; 0 picks a free one',
  },
  {
    name: 'EDR_DATA_DIR',
    flag: '--data-dir <folder>',
    default: './edr-data',
    description: 'the folder for the embedded store, the keys and files/; for one server at a time',
  },
  {
    name: 'EDR_API_KEY',
    flag: '--api-key <key>',
    description:
      "the master account's key; if not given, generated at the first start and shown once",
  },
  {
    name: 'EDR_SECRET_KEY',
    flag: '--secret-key <key>',
    description:
      'encrypts secrets and signs tokens; 32 characters or more; required with Redis, else generated in the data folder if not given',
  },
  {
    name: 'EDR_PREVIOUS_SECRET_KEY',
    flag: '--previous-secret-key <key>',
    description:
      'the secret key to replace: the start encrypts the store anew with the current one',
  },
  {
    name: 'EDR_TLS_CERT',
    flag: '--tls-cert <file>',
    description: 'serve HTTPS with this PEM certificate and chain; read again on SIGHUP',
  },
  { name: 'EDR_TLS_KEY', flag: '--tls-key <file>', description: "that certificate's PEM key" },
  {
    name: 'EDR_REDIS_URL',
    flag: '--redis-url <url>',
    description: 'run on this Redis, as one node of a cluster, in place of the embedded store',
  },
  {
    name: 'EDR_REDIS_PREFIX',
    flag: '--redis-prefix <prefix>',
    default: 'edr',
    description: 'starts every Redis key; nodes with the same prefix form one cluster',
  },
  {
    name: 'EDR_ROLES',
    flag: '--roles <roles>',
    default: 'api,worker',
    description: 'what this node does: api takes requests, and worker delivers',
  },
  {
    name: 'EDR_NODE_TIMEOUT_MS',
    flag: '--node-timeout-ms <ms>',
    default: '10000',
    description: 'how long this node may be silent before the others take over its work',
  },
  {
    name: 'EDR_NODE',
    flag: '--node <name>',
    description: "this node's name; edr@ and the host name if not given",
  },
  { name: 'EDR_ZONE', flag: '--zone <name>', default: 'local', description: "this node's zone" },
  {
    name: 'EDR_AMQP_URL',
    flag: '--amqp-url <url>',
    default: 'amqp://localhost',
    description:
      'the broker of an amqp backend or a source with no url; dialled only when one uses it',
  },
  {
    name: 'EDR_FILE_ROOTS',
    flag: '--file-roots <folders>',
    default: '/var/log',
    description: 'folders, comma separated, under which a file backend may use an absolute path',
  },
  {
    name: 'EDR_ALLOW_NETWORKS',
    flag: '--allow-networks <ranges>',
    description: 'private addresses and CIDR ranges, comma separated, that tenants may reach',
  },
  {
    name: 'EDR_CONFIG',
    flag: '--config <file>',
    description: 'a JSON or YAML system_config/edr document to apply at start',
  },
  {
    name: 'EDR_TRUST_PROXY',
    flag: '--trust-proxy <proxies>',
    default: 'false',
    description:
      'whose X-Forwarded-For to believe: true, false, or addresses and CIDR ranges, comma separated',
  },
  {
    name: 'EDR_REQUEST_TIMEOUT_MS',
    flag: '--request-timeout-ms <ms>',
    default: '30000',
    description: 'how long a client may take to send its whole request',
  },
  {
    name: 'EDR_LOG_LEVEL',
    flag: '--log-level <level>',
    default: 'info',
    description: `one of ${LOG_LEVELS.join(', ')}`,
  },
];

export interface TlsFiles {
  certFile: string;
  keyFile: string;
}

/** Paths are absolute. */
export interface Settings {
  host: string;
  port: number;
  dataDir: string;
  apiKey?: string;
  secretKey?: string;
  previousSecretKey?: string;
  tls?: TlsFiles;
  redisUrl?: string;
  redisPrefix: string;
  roles: Role[];
  nodeTimeoutMs: number;
  node: string;
  zone: string;
  amqpUrl: string;
  fileRoots: string[];
  allowNetworks: string[];
  configFile?: string;
  trustProxy: boolean | string[];
  requestTimeoutMs: number;
  logLevel: string;
}

/** The settings once the data folder has supplied what was not given. */
export type RuntimeSettings = Settings & { secretKey: string };

/** By variable name, like `process.env`. An empty value counts as absent. */
export type SettingValues = Readonly<Record<string, string | undefined>>;

/** Why the server cannot start, in one line for the operator. */
export class StartError extends Error {}

export function readSettings(values: SettingValues): Settings {
  const text = (name: string): string =>
    values[name]?.trim() || (SETTINGS.find((setting) => setting.name === name)?.default ?? '');
  // The value is not repeated in the message: it may be a secret.
  const checked = (name: string, isValid: (value: string) => boolean, rule: string): string => {
    if (text(name) === '' || isValid(text(name))) return text(name);
    throw new StartError(`${name} must be ${rule}`);
  };
  const matching = (name: string, pattern: RegExp, rule: string): string =>
    checked(name, (value) => pattern.test(value), rule);
  const integer = (name: string, min: number, max: number): number => {
    const isValid = (value: string): boolean =>
      /^\d+$/.test(value) && Number(value) >= min && Number(value) <= max;
    return Number(checked(name, isValid, `a whole number from ${min} to ${max}`));
  };

  const proxies = checked(
    'EDR_TRUST_PROXY',
    (value) => /^(true|false)$/i.test(value) || listOf(value).every((range) => isRange(range, 1)),
    'true, false, or addresses and CIDR ranges separated by commas',
  ).toLowerCase();
  const roles = listOf(
    checked('EDR_ROLES', areRoles, 'api, worker, or both separated by a comma').toLowerCase(),
  );
  const settings: Settings = {
    host: checked('EDR_HOST', isHost, 'an IP address or a host name, with no port'),
    port: integer('EDR_PORT', 0, 65535),
    dataDir: resolve(text('EDR_DATA_DIR')),
    apiKey: matching('EDR_API_KEY', /^[!-~]+$/, 'printable ASCII with no spaces') || undefined,
    secretKey: matching('EDR_SECRET_KEY', /^.{32,}$/s, '32 characters or more') || undefined,
    previousSecretKey: text('EDR_PREVIOUS_SECRET_KEY') || undefined,
    tls: tlsFiles(text('EDR_TLS_CERT'), text('EDR_TLS_KEY')),
    redisUrl:
      matching(
        'EDR_REDIS_URL',
        /^rediss?(\+sentinel)?:\/\//i,
        'a URL that starts with redis://, rediss:// or redis+sentinel://',
      ) || undefined,
    redisPrefix: matching(
      'EDR_REDIS_PREFIX',
      /^[\w.:-]+$/,
      'made of letters, digits, ".", ":", "_" and "-"',
    ),
    roles: ROLES.filter((role) => roles.includes(role)),
    nodeTimeoutMs: integer('EDR_NODE_TIMEOUT_MS', 500, 600_000),
    node: matching('EDR_NODE', /^[!-~]+$/, 'a name such as edr@host') || `edr@${hostname()}`,
    zone: matching('EDR_ZONE', /^[\w.-]+$/, 'made of letters, digits, ".", "_" and "-"'),
    amqpUrl: checked('EDR_AMQP_URL', isAmqpUrl, 'a URL that starts with amqp:// or amqps://'),
    fileRoots: listOf(text('EDR_FILE_ROOTS')).map((root) => resolve(root)),
    allowNetworks: listOf(
      checked(
        'EDR_ALLOW_NETWORKS',
        (value) => listOf(value).every((range) => isRange(range, 0)),
        'addresses and CIDR ranges separated by commas, such as 10.0.0.0/8,fd00::/8',
      ),
    ),
    configFile: text('EDR_CONFIG') ? resolve(text('EDR_CONFIG')) : undefined,
    trustProxy: proxies === 'true' || (proxies !== 'false' && listOf(proxies)),
    requestTimeoutMs: integer('EDR_REQUEST_TIMEOUT_MS', 100, 3_600_000),
    logLevel: checked(
      'EDR_LOG_LEVEL',
      (value) => LOG_LEVELS.includes(value.toLowerCase()),
      `one of ${LOG_LEVELS.join(', ')}`,
    ).toLowerCase(),
  };
  if (settings.redisUrl && !settings.secretKey) {
    throw new StartError(
      'EDR_SECRET_KEY is required with Redis: give every node the same one, of 32 characters or more',
    );
  }
  if (!settings.redisUrl && settings.roles.length < ROLES.length) {
    throw new StartError(
      'EDR_ROLES must be api,worker without EDR_REDIS_URL: there is no other node',
    );
  }
  return settings;
}

function tlsFiles(cert: string, key: string): TlsFiles | undefined {
  if (!cert && !key) return undefined;
  for (const [name, path] of Object.entries({ EDR_TLS_CERT: cert, EDR_TLS_KEY: key })) {
    // Later messages repeat the path, so it must not be the key itself.
    if (!path || path.includes('-----') || path.length > 1024) {
      throw new StartError(
        `${name} must be the path of a PEM file; TLS needs a certificate and its key`,
      );
    }
  }
  return { certFile: resolve(cert), keyFile: resolve(key) };
}

function areRoles(text: string): boolean {
  const given = listOf(text.toLowerCase());
  return given.length > 0 && given.every((name) => ROLES.some((role) => role === name));
}

function listOf(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

function isHost(text: string): boolean {
  return isIP(text) !== 0 || /^[\w.-]+$/.test(text);
}

function isAmqpUrl(text: string): boolean {
  return /^amqps?:\/\//i.test(text) && URL.canParse(text);
}

function isRange(text: string, fewestBits: number): boolean {
  const [, address = '', bits = '1'] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const family = isIP(address);
  return family !== 0 && Number(bits) >= fewestBits && Number(bits) <= (family === 4 ? 32 : 128);
}
