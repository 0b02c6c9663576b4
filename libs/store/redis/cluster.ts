import { isIP } from 'node:net';
import type { Redis, RedisOptions } from 'ioredis';
import { errorMessage, type Logger } from '#core';
import { connectingBy, connectingTo, createClient, fieldsOf } from './client.js';
import type { Endpoint, Locator } from './client.js';

/** For one node's response, with the time to connect. */
const ASK_MS = 3000;
/** Each reconnect asks the cluster, so a cluster that is down is not asked too often. */
const RECONNECT_MS = 200;

const nameOf = ({ host, port }: Endpoint): string => `${host}:${port}`;

/**
 * The options for a client of the master that serves `key`. All of an installation's keys share a
 * slot, so a plain client will do. It keeps what the store relies on and a cluster client lacks:
 * calls stay in order on one connection, and none is sent again or to a half-imported slot.
 */
export function connectingToCluster(
  seeds: readonly Endpoint[],
  options: RedisOptions,
  key: string,
  logger: Logger,
): RedisOptions {
  const locator = new SlotLocator(seeds, options, key, logger);
  return { ...options, ...connectingBy(locator), retryStrategy: () => RECONNECT_MS };
}

class SplitSlot extends Error {}

class SlotLocator implements Locator {
  /** The seeds and the nodes last heard of. The one that was asked longest ago comes first. */
  private nodes: Map<string, Endpoint>;
  private readonly sockets = new Map<Redis['stream'], string>();
  private checkedMaster?: string;
  private isSplit = false;
  private locating?: Promise<Endpoint>;

  constructor(
    private readonly seeds: readonly Endpoint[],
    private readonly options: RedisOptions,
    private readonly key: string,
    private readonly logger: Logger,
  ) {
    this.nodes = new Map(seeds.map((seed) => [nameOf(seed), seed]));
  }

  locate(): Promise<Endpoint> {
    return (this.locating ??= this.askInTurn().finally(() => (this.locating = undefined)));
  }

  /** Subscribers are never redirected, and must follow: a node counts only its own. */
  track(socket: Redis['stream'], endpoint: Endpoint): void {
    for (const [other, name] of this.sockets) if (name !== nameOf(endpoint)) other.destroy();
    this.sockets.set(socket, nameOf(endpoint));
    socket.once('close', () => this.sockets.delete(socket));
  }

  /** A node that is cut off has an old view, so the same one is never asked twice in a row. */
  private async askInTurn(): Promise<Endpoint> {
    let problem = '';
    for (const [name, node] of [...this.nodes]) {
      this.nodes.delete(name);
      this.nodes.set(name, node);
      try {
        return await this.ask(node);
      } catch (error) {
        if (error instanceof SplitSlot) throw error;
        problem = `${name}: ${errorMessage(error)}`;
      }
    }
    throw new Error(`no cluster node named a master (${problem})`);
  }

  private async ask(node: Endpoint): Promise<Endpoint> {
    const [slot, ranges, shards] = await this.query(node, (client) =>
      Promise.all([
        client.cluster('KEYSLOT', this.key),
        client.cluster('SLOTS'),
        // Unlike SLOTS it lists masters without slots, but not every service has it.
        client.cluster('SHARDS').catch(() => []),
      ]),
    );
    let master: Endpoint | undefined;
    const listed: Endpoint[] = [];
    for (const [first, last, ...members] of ranges) {
      const endpoints = members.map(([host, port]) => endpointOf(host, port, node));
      listed.push(...endpoints);
      if (first <= slot && slot <= last) master = endpoints[0];
    }
    if (!master) throw new Error(`slot ${slot} is not assigned`);
    this.learn(listed);

    const name = nameOf(master);
    if (name !== this.checkedMaster) {
      const others = mastersOf(shards, node).filter((other) => nameOf(other) !== name);
      await Promise.all(others.map((other) => this.checkEmpty(other, slot)));
      this.checkedMaster = name;
      this.isSplit = false;
    }
    return master;
  }

  /**
   * A replica that is promoted during a migration does not know of it, and would serve what is left
   * of the slot as if that were all.
   */
  private async checkEmpty(node: Endpoint, slot: number): Promise<void> {
    const count = await this.query(node, (client) => client.cluster('COUNTKEYSINSLOT', slot)).catch(
      () => 0,
    );
    if (count === 0) return;
    const message =
      `slot ${slot} is split, with some of its keys on ${nameOf(node)}; ` +
      'let its migration finish, or run redis-cli --cluster fix';
    // A start fails with the same words.
    if (this.checkedMaster && !this.isSplit) this.logger.error({}, message);
    this.isSplit = true;
    throw new SplitSlot(message);
  }

  private async query<T>(node: Endpoint, send: (client: Redis) => Promise<T>): Promise<T> {
    const client = createClient({
      ...this.options,
      ...connectingTo(node),
      retryStrategy: null,
      commandTimeout: ASK_MS,
    });
    // The commands of a failed connection say only that it is closed.
    let cause: unknown;
    client.on('error', (error) => (cause ??= error));
    return send(client)
      .catch((error: unknown) => Promise.reject(new Error(errorMessage(cause ?? error))))
      .finally(() => client.disconnect());
  }

  private learn(listed: readonly Endpoint[]): void {
    const current = new Map([...listed, ...this.seeds].map((node) => [nameOf(node), node]));
    const known = [...this.nodes].filter(([name]) => current.has(name));
    this.nodes = new Map([...[...current].filter(([name]) => !this.nodes.has(name)), ...known]);
  }
}

/** A node that does not know its address gives none, and means the one that it was reached at. */
function endpointOf(given: string | null, port: number, asked: Endpoint): Endpoint {
  const host = given || asked.host;
  const { tls } = asked;
  // A node that is listed by its address must have a certificate for the name that led to it.
  const isNamed = !isIP(host) && tls?.servername === asked.host;
  return { host, port, tls: tls && (isNamed ? { ...tls, servername: host } : tls) };
}

/** The working masters in a reply to CLUSTER SHARDS. */
function mastersOf(shards: unknown, asked: Endpoint): Endpoint[] {
  const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
  return listOf(shards)
    .map(listOf)
    .flatMap((shard) => listOf(shard[shard.indexOf('nodes') + 1]))
    .map(fieldsOf)
    .filter((node) => node.get('role') === 'master' && node.get('health') === 'online')
    .map((node) => {
      const port = (asked.tls && node.get('tls-port')) ?? node.get('port');
      return endpointOf(node.get('endpoint') ?? null, Number(port), asked);
    });
}
