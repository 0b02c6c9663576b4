export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

export interface Setting {
  name: string;
  /** As commander takes it, such as `--port <port>`. */
  flag: string;
  default?: string;
  description: string;
}

/** Every environment variable of the server, with its flag and its help. */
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
    name: 'EDR_REDIS_MIN_REPLICAS',
    flag: '--redis-min-replicas <count>',
    default: '0',
    description:
      'how many Redis replicas must have a publish or a change before it is acknowledged',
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
    name: 'EDR_PROXY_URL',
    flag: '--proxy-url <url>',
    description:
      'an http or https proxy, with any user and password, for HTTP deliveries and token requests',
  },
  {
    name: 'EDR_NO_PROXY',
    flag: '--proxy-bypass <hosts>',
    description: 'names, addresses and CIDR ranges, comma separated, to reach without the proxy',
  },
  {
    name: 'EDR_PROXY_RESOLVES',
    flag: '--proxy-resolves <boolean>',
    default: 'false',
    description: "true leaves resolving tenants' names, and SSRF protection, to a filtering proxy",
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
    name: 'EDR_MAX_CONNECTIONS',
    flag: '--max-connections <count>',
    description:
      'the most connections to receivers at once; if not given, 4096 or half the open-file limit, whichever is less',
  },
  {
    name: 'EDR_LOG_LEVEL',
    flag: '--log-level <level>',
    default: 'info',
    description: `one of ${LOG_LEVELS.join(', ')}`,
  },
];
