// The command line loads this file, so it imports nothing that is slow to load.
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { LOG_LEVELS, SETTINGS } from './setting-list.js';

const ROLES = ['api', 'worker'] as const;

export type Role = (typeof ROLES)[number];

export interface TlsFiles {
  certFile: string;
  keyFile: string;
}

export interface ProxySettings {
  url: string;
  /** The entries of `EDR_NO_PROXY`. */
  noProxy: string[];
  resolves: boolean;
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
  redisMinReplicas: number;
  roles: Role[];
  nodeTimeoutMs: number;
  node: string;
  zone: string;
  amqpUrl: string;
  fileRoots: string[];
  allowNetworks: string[];
  proxy?: ProxySettings;
  configFile?: string;
  trustProxy: boolean | string[];
  requestTimeoutMs: number;
  maxConnections?: number;
  logLevel: string;
  /** About variables that have no effect, for the start-up log. */
  warnings: string[];
}

/** The settings once the data folder has supplied what was not given. */
export type RuntimeSettings = Settings & { secretKey: string };

/** By variable name, like `process.env`. An empty value counts as absent. */
export type SettingValues = Readonly<Record<string, string | undefined>>;

/** Why the server cannot start, in one line for the operator. */
export class StartError extends Error {}

/** Kubernetes sets `EDR_PORT` to this form in every pod, if a Service is named `edr`. */
const SERVICE_LINK = /^(tcp|udp|sctp):\/\//i;
/** The commands' own, and those that Kubernetes sets for Services. */
const OTHER_VARIABLES = /^EDR_URL$|_SERVICE_(HOST|PORT)|_PORT_\d/;
const COMMON_PROXY_VARIABLES = ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy'];

export function readSettings(given: SettingValues): Settings {
  const isServiceLink = SERVICE_LINK.test(given.EDR_PORT?.trim() ?? '');
  const values: SettingValues = isServiceLink ? { ...given, EDR_PORT: undefined } : given;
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
  const proxyUrl = checked(
    'EDR_PROXY_URL',
    isProxyUrl,
    'a URL such as http://user:password@host:3128',
  );
  const proxyResolves = /^true$/i.test(
    matching('EDR_PROXY_RESOLVES', /^(true|false)$/i, 'true or false'),
  );
  const noProxy = listOf(text('EDR_NO_PROXY').replace(/\s+/g, ','));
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
        /^rediss?(\+sentinel|\+cluster)?:\/\//i,
        'a URL that starts with redis://, redis+sentinel:// or redis+cluster://, or the same with rediss',
      ) || undefined,
    redisPrefix: matching(
      'EDR_REDIS_PREFIX',
      /^[\w.:-]+$/,
      'made of letters, digits, ".", ":", "_" and "-"',
    ),
    redisMinReplicas: integer('EDR_REDIS_MIN_REPLICAS', 0, 100),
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
    proxy: proxyUrl ? { url: proxyUrl, noProxy, resolves: proxyResolves } : undefined,
    configFile: text('EDR_CONFIG') ? resolve(text('EDR_CONFIG')) : undefined,
    trustProxy: proxies === 'true' || (proxies !== 'false' && listOf(proxies)),
    requestTimeoutMs: integer('EDR_REQUEST_TIMEOUT_MS', 100, 3_600_000),
    maxConnections: integer('EDR_MAX_CONNECTIONS', 16, 1_000_000) || undefined,
    logLevel: checked(
      'EDR_LOG_LEVEL',
      (value) => LOG_LEVELS.includes(value.toLowerCase()),
      `one of ${LOG_LEVELS.join(', ')}`,
    ).toLowerCase(),
    warnings: warningsAbout(given),
  };
  if (!settings.redisUrl && settings.redisMinReplicas > 0) {
    throw new StartError(
      'EDR_REDIS_MIN_REPLICAS needs EDR_REDIS_URL: the embedded store has no replicas',
    );
  }
  if (!proxyUrl && proxyResolves) throw new StartError('EDR_PROXY_RESOLVES needs EDR_PROXY_URL');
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

function warningsAbout(values: SettingValues): string[] {
  const warnings: string[] = [];
  const isSet = (name: string): boolean => Boolean(values[name]?.trim());
  if (SERVICE_LINK.test(values.EDR_PORT?.trim() ?? '')) {
    warnings.push(
      'EDR_PORT is ignored, because it is the address of a Kubernetes Service and not a port',
    );
  }
  for (const name of Object.keys(values)) {
    const isKnown = OTHER_VARIABLES.test(name) || SETTINGS.some((each) => each.name === name);
    if (/^EDR_/i.test(name) && isSet(name) && !isKnown) {
      warnings.push(`${name} is ignored, because there is no such setting; see "edr serve --help"`);
    }
  }
  if (isSet('EDR_PROXY_URL')) return warnings;
  const common = COMMON_PROXY_VARIABLES.find(isSet);
  if (common) warnings.push(`${common} is ignored; to deliver through a proxy, set EDR_PROXY_URL`);
  if (isSet('EDR_NO_PROXY')) warnings.push('EDR_NO_PROXY has no effect without EDR_PROXY_URL');
  return warnings;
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

function isProxyUrl(text: string): boolean {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return false;
  const { pathname, search, hash } = new URL(text);
  return pathname + search + hash === '/';
}

function isRange(text: string, fewestBits: number): boolean {
  const [, address = '', bits = '1'] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const family = isIP(address);
  return family !== 0 && Number(bits) >= fewestBits && Number(bits) <= (family === 4 ? 32 : 128);
}
