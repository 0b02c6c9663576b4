import { RedisServer } from '../support/redis-server.js';
import type { Watch } from './watch.js';

const NAME = 'chaos';
const SIZE = 3;
/** Replicas log in as this user, so that a master can shut them out and still serve the nodes. */
const REPLICATION = ['user replica on >replica +@all', 'masteruser replica', 'masterauth replica'];

/** A Redis master with two replicas, and three Sentinels that watch them. */
export class SentinelGroup {
  private readonly servers: RedisServer[] = [];
  private readonly sentinels: RedisServer[] = [];

  constructor(private readonly watch: Watch) {}

  get url(): string {
    const hosts = this.sentinels.map(({ port }) => `127.0.0.1:${port}`);
    return `redis+sentinel://${hosts.join()}/${NAME}`;
  }

  async start(): Promise<void> {
    const { port } = await this.addServer([]);
    while (this.servers.length < SIZE) await this.addServer([`replicaof 127.0.0.1 ${port}`]);
    const config = [
      `sentinel monitor ${NAME} 127.0.0.1 ${port} 2`,
      `sentinel down-after-milliseconds ${NAME} 1000`,
      `sentinel failover-timeout ${NAME} 3000`,
    ];
    while (this.sentinels.length < SIZE) {
      this.sentinels.push(await RedisServer.launch({ sentinel: true, config }));
    }
  }

  /** Waits until both replicas follow the master, and every Sentinel knows them and its peers. */
  healthyMaster(): Promise<RedisServer> {
    return this.watch.until('Redis to be replicated', async () => {
      const master = await this.agreedMaster();
      if (!master) return false;
      const online = String(await master.command('INFO', 'replication')).match(/state=online/g);
      const views = await this.askSentinels('INFO', 'sentinel');
      const isKnown = views.every((view) => view.includes(`slaves=${SIZE - 1},sentinels=${SIZE}`));
      return isKnown && online?.length === SIZE - 1 && master;
    });
  }

  async cutOffReplicas(master: RedisServer): Promise<void> {
    await master.command('ACL', 'SETUSER', 'replica', 'off');
    await master.command('CLIENT', 'KILL', 'TYPE', 'replica');
  }

  async admitReplicas(server: RedisServer): Promise<void> {
    await server.command('ACL', 'SETUSER', 'replica', 'on');
    await server.command('CONFIG', 'REWRITE');
  }

  /** As Sentinels on the replicas' side of a network split would, while the master runs on. */
  async forceFailover(): Promise<void> {
    const ask = async (): Promise<unknown> =>
      this.sentinels[0]?.command('SENTINEL', 'FAILOVER', NAME);
    await this.watch.until('a Sentinel to begin a failover', () => ask().catch(() => false));
  }

  async replaced(master: RedisServer): Promise<void> {
    await this.watch.until(
      'a replica to be promoted',
      async () => ((await this.agreedMaster()) ?? master) !== master,
    );
  }

  async remove(): Promise<void> {
    await Promise.all([...this.sentinels, ...this.servers].map((server) => server.remove()));
  }

  private async addServer(config: string[]): Promise<RedisServer> {
    const server = await RedisServer.launch({ config: [...REPLICATION, ...config] });
    this.servers.push(server);
    return server;
  }

  private async agreedMaster(): Promise<RedisServer | undefined> {
    const addresses = await this.askSentinels('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', NAME);
    return this.servers.find(({ port }) => addresses.every((each) => each.endsWith(`,${port}`)));
  }

  private async askSentinels(name: string, ...args: string[]): Promise<string[]> {
    const replies = await Promise.all(this.sentinels.map((each) => each.command(name, ...args)));
    return replies.map(String);
  }
}
