import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { errorMessage } from '#core';
import type { Endpoint } from './client.js';

export interface RedisAddress {
  kind: 'single' | 'sentinel' | 'cluster';
  options: RedisOptions;
  /** The hosts of the URL. */
  endpoints: [Endpoint, ...Endpoint[]];
  db: number;
  /** For messages. It holds no password. */
  label: string;
}

const FORM =
  /^(rediss?)(?:\+(sentinel)|\+(cluster))?:\/\/(?:([^/?#]*)@)?([^/?#@]+)(?:\/([^?#@]*))?(?:\?([^#]*))?$/i;
const HOST = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const TLS_PARAMETERS = ['ca', 'cert', 'key', 'servername'];
const SENTINEL_PARAMETERS = ['sentinel_username', 'sentinel_password'];

/** No message repeats the URL, which may hold a password. */
function malformed(problem: string): Error {
  return new Error(`The Redis URL ${problem}.`);
}

export function readRedisUrl(url: string): RedisAddress {
  const parts = FORM.exec(url.trim());
  if (!parts) {
    throw malformed(
      'must look like redis://[user:password@]host[:port][/db], rediss://... for TLS, ' +
        'redis+sentinel://host:port,host:port/master[/db] or ' +
        'redis+cluster://host:port,host:port; percent-encode / ? # in a password',
    );
  }
  const [, scheme = '', sentinel, cluster, credentials = '', hostList = '', path = '', search] =
    parts;
  const secure = scheme.length > 'redis'.length;
  // A plus sign in a password or a path is not a space.
  const query = new URLSearchParams(search?.replaceAll('+', '%2B'));
  const allowed = [...(secure ? TLS_PARAMETERS : []), ...(sentinel ? SENTINEL_PARAMETERS : [])];
  const unknown = [...query.keys()].find((name) => !allowed.includes(name));
  if (unknown !== undefined) {
    // With no value, it may be the rest of a password that has a `?` in it.
    const named = query.get(unknown) && /^\w+$/.test(unknown) ? ` (${unknown})` : '';
    throw malformed(
      `has a parameter that it cannot take${named}: rediss:// takes ${TLS_PARAMETERS.join(', ')}, ` +
        `and +sentinel takes ${SENTINEL_PARAMETERS.join(', ')}`,
    );
  }

  const [firstHost = '', ...otherHosts] = hostList.split(',');
  const hostOf = (text: string): Endpoint => readHost(text, sentinel ? 26379 : 6379);
  const [first, others] = [hostOf(firstHost), otherHosts.map(hostOf)];
  const segments = path.split('/').filter(Boolean).map(decode);
  const name = sentinel ? segments.shift() : undefined;
  if (sentinel && !name) throw malformed("must name Sentinel's master, as in host:26379/mymaster");
  if (!sentinel && !cluster && others.length > 0)
    throw malformed('lists several hosts, which needs redis+sentinel:// or redis+cluster://');
  if (!/^\d{0,5}$/.test(segments.join('/')))
    throw malformed('must end in a database number, if anything');

  const db = Number(segments[0] ?? 0);
  if (cluster && db !== 0) throw malformed('names a database, but Redis Cluster has only 0');
  const [username, password] = splitCredentials(credentials);
  const tls = secure ? readTls(query) : undefined;
  const secured = ({ host, port }: Endpoint): Endpoint => ({
    host,
    port,
    tls: tls && (isIP(host) ? tls : { servername: host, ...tls }),
  });
  const common = { db, username, password };
  if (!sentinel) {
    return {
      kind: cluster ? 'cluster' : 'single',
      db,
      label: hostList,
      endpoints: [secured(first), ...others.map(secured)],
      options: { ...common, ...secured(first) },
    };
  }
  return {
    kind: 'sentinel',
    db,
    label: `${hostList} (Sentinel master ${name})`,
    endpoints: [first, ...others],
    options: {
      ...common,
      tls,
      name,
      sentinels: [first, ...others],
      sentinelUsername: query.get('sentinel_username') ?? undefined,
      sentinelPassword: query.get('sentinel_password') ?? undefined,
      sentinelTLS: tls,
      enableTLSForSentinelMode: secure,
    },
  };
}

function readHost(text: string, defaultPort: number): Endpoint {
  const [, address, name, digits] = HOST.exec(text) ?? [];
  const host = address ?? name;
  const port = Number(digits ?? defaultPort);
  if (!host || port < 1 || port > 65535) throw malformed('has a malformed host or port');
  return { host, port };
}

/** As with redis-cli, a lone word before the @ is a password. */
function splitCredentials(text: string): [username?: string, password?: string] {
  const colon = text.indexOf(':');
  return [
    decode(text.slice(0, Math.max(colon, 0))) || undefined,
    decode(text.slice(colon + 1)) || undefined,
  ];
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed('has a stray %; write it as %25');
  }
}

function readTls(query: URLSearchParams): ConnectionOptions {
  const servername = query.get('servername');
  const tls: ConnectionOptions = servername ? { servername } : {};
  for (const name of ['ca', 'cert', 'key'] as const) {
    const file = query.get(name);
    try {
      if (file !== null) tls[name] = readFileSync(file);
    } catch (error) {
      throw malformed(`names a ${name} file that cannot be read (${errorMessage(error)})`);
    }
  }
  return tls;
}
