import { randomBytes } from 'node:crypto';
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { BackendInput, DestinationStatus, EdrClient } from '#client';
import { Broker } from '../support/broker.js';
import { lastingPort } from '../support/daemon.js';
import { RedisServer } from '../support/redis-server.js';
import type { Options } from './options.js';
import { HttpReceiver, QueueReceiver } from './receivers.js';
import { RelayNode } from './relay-node.js';
import { SentinelGroup } from './sentinel-group.js';
import type { Watch } from './watch.js';

export const NODE_TIMEOUT_MS = 2000;
export const LANES = ['http', 'ordered', 'file', 'amqp'] as const;
export type Lane = (typeof LANES)[number];

const IMPATIENT = {
  request_timeout_ms: 2000,
  attempt_failure_count: 3,
  backoff_ms: 10,
  probe_interval_ms: 20,
  retry_schedule_ms: [20, 20, 20],
};
// A dead letter leaves its place in the order, so lanes that keep one must not make any.
const PERSISTENT = { ...IMPATIENT, retry_schedule_ms: Array<number>(1000).fill(20) };

/** The servers and receivers of one run, all on loopback. */
export class Stage {
  readonly nodes: RelayNode[] = [];
  readonly receivers = { http: new HttpReceiver(), ordered: new HttpReceiver() };
  redis?: RedisServer;
  sentinelGroup?: SentinelGroup;
  broker?: Broker;
  queue?: QueueReceiver;
  file = '';
  private dir?: string;
  private turn = 0;

  constructor(
    private readonly options: Options,
    readonly watch: Watch,
  ) {}

  async start(): Promise<void> {
    const dir = (this.dir = await realpath(await mkdtemp(join(tmpdir(), 'edr-chaos-'))));
    await mkdir(join(dir, 'out'));
    this.file = join(dir, 'out', 'events.log');
    if (this.options.store === 'redis') {
      // With "everysec" Redis itself may forget what it has acknowledged when it is killed.
      this.redis = await RedisServer.launch({ config: ['appendfsync always'] });
    }
    if (this.options.store === 'sentinel') {
      this.sentinelGroup = new SentinelGroup(this.watch);
      await this.sentinelGroup.start();
      await this.sentinelGroup.healthyMaster();
    }
    const [nodes, broker] = await Promise.allSettled([this.startNodes(dir), Broker.launch()]);
    if (broker.status === 'rejected') throw broker.reason;
    this.broker = broker.value;
    if (nodes.status === 'rejected') throw nodes.reason;

    this.queue = new QueueReceiver(this.broker.url, 'chaos');
    await this.queue.declare();
    for (const receiver of Object.values(this.receivers)) await receiver.start();
    for (const backend of this.backends(this.queue)) await this.client().backends.register(backend);
  }

  /** The nodes take turns, up or down, as behind a balancer that checks nothing. */
  client(): EdrClient {
    const node = this.nodes[this.turn++ % this.nodes.length];
    if (!node) throw new Error('no node has been started');
    return node.client;
  }

  status(lane: Lane): Promise<DestinationStatus> {
    return this.client().backends.destination(lane).status();
  }

  async remove(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.kill()));
    await Promise.all([this.redis?.remove(), this.sentinelGroup?.remove(), this.broker?.remove()]);
    for (const receiver of Object.values(this.receivers)) receiver.stop();
    if (this.dir) await rm(this.dir, { recursive: true, force: true, maxRetries: 3 });
  }

  private async startNodes(dir: string): Promise<void> {
    const shared = {
      EDR_API_KEY: randomBytes(24).toString('hex'),
      EDR_SECRET_KEY: randomBytes(24).toString('hex'),
      EDR_REDIS_URL: (this.redis ?? this.sentinelGroup)?.url,
      EDR_REDIS_MIN_REPLICAS: String(this.options.minReplicas),
      EDR_NODE_TIMEOUT_MS: String(NODE_TIMEOUT_MS),
      EDR_FILE_ROOTS: join(dir, 'out'),
      EDR_LOG_LEVEL: 'error',
    };
    for (let index = 1; index <= this.options.nodes; index++) {
      const own = { EDR_PORT: String(await lastingPort()), EDR_DATA_DIR: join(dir, `${index}`) };
      this.nodes.push(new RelayNode(`edr@node${index}`, { ...shared, ...own }, this.watch));
    }
    await Promise.all(this.nodes.map((node) => node.start()));
  }

  private backends(queue: QueueReceiver): BackendInput[] {
    const { http, ordered } = this.receivers;
    const bindings = [{ app_name: ['bulk', 'sequence'] }];
    const exchange = { url: queue.url, exchange: queue.name };
    return [
      { name: 'http', type: 'http', options: { url: http.url }, bindings, delivery: IMPATIENT },
      { name: 'amqp', type: 'amqp', options: exchange, bindings, delivery: IMPATIENT },
      { name: 'file', type: 'file', options: { path: this.file }, bindings, delivery: PERSISTENT },
      {
        name: 'ordered',
        type: 'http',
        options: { url: ordered.url },
        bindings: [{ app_name: 'sequence' }],
        delivery: { ...PERSISTENT, ordered: true },
      },
    ];
  }
}
