import { setTimeout as pause } from 'node:timers/promises';
import type { RedisServer } from '../support/redis-server.js';
import { Dice } from './dice.js';
import type { Options } from './options.js';
import { AILMENTS, type Ailment } from './receivers.js';
import type { RelayNode } from './relay-node.js';
import type { SentinelGroup } from './sentinel-group.js';
import { NODE_TIMEOUT_MS, type Stage } from './stage.js';

const PASSES = 3;

interface Fault {
  name: string;
  needsRedis?: boolean;
  /** Takes seconds, so the short form leaves it out. */
  isSlow?: boolean;
  /** Runs before the round's publishing begins. */
  prepare?(stage: Stage): Promise<unknown>;
  /** Does the damage, and brings back what it took down. */
  strike(stage: Stage, node: RelayNode): Promise<void>;
}

/** What happens while one equal share of the events is published. */
export interface Round {
  fault: Fault;
  /** The index of the node that a fault of one node hits. */
  node: number;
  /** The part of the share that is acknowledged before the fault strikes. */
  lead: number;
  /** Lasts from the start of the round until the destination is auto-disabled. */
  sickness?: { lane: 'http' | 'ordered'; ailment: Ailment };
}

/** Long enough for every lease to run out. */
const outlastLeases = (): Promise<void> => pause(NODE_TIMEOUT_MS * 1.5);

const FAULTS: Fault[] = [
  {
    name: 'kill -9 a node',
    async strike(_, node) {
      await node.kill();
      await node.start();
    },
  },
  {
    name: 'stop a node with SIGTERM',
    async strike(_, node) {
      await node.stop();
      await node.start();
    },
  },
  {
    name: 'kill -9 a node and leave it down',
    needsRedis: true,
    isSlow: true,
    async strike(_, node) {
      await node.kill();
      await outlastLeases();
      await node.start();
    },
  },
  {
    name: 'kill -9 every node',
    needsRedis: true,
    isSlow: true,
    async strike({ nodes }) {
      await Promise.all(nodes.map((node) => node.kill()));
      await Promise.all(nodes.map((node) => node.start()));
    },
  },
  { name: 'restart Redis', needsRedis: true, strike: async ({ redis }) => redis?.restart() },
  {
    name: 'kill -9 Redis',
    needsRedis: true,
    async strike({ redis }) {
      await redis?.kill();
      await redis?.start();
    },
  },
  {
    name: 'freeze Redis',
    needsRedis: true,
    async strike({ redis }) {
      await redis?.freeze();
      await outlastLeases();
      await redis?.thaw();
    },
  },
  { name: 'restart RabbitMQ', isSlow: true, strike: async ({ broker }) => broker?.restart() },
];

/** Long enough for a master that is cut off to take many publishes. */
const CUT_OFF_MS = 1500;

function failover(
  name: string,
  isSlow: boolean,
  strike: (group: SentinelGroup, master: RedisServer) => Promise<void>,
): Fault {
  return {
    name,
    isSlow,
    prepare: async ({ sentinelGroup }) => sentinelGroup?.healthyMaster(),
    strike: async ({ sentinelGroup: group }) => group && strike(group, await group.healthyMaster()),
  };
}

async function killAndReplace(group: SentinelGroup, master: RedisServer): Promise<void> {
  await master.kill();
  await group.replaced(master);
  await master.start();
}

const FAILOVERS: Fault[] = [
  failover('kill -9 the Redis master', true, killAndReplace),
  failover('cut the master off from its replicas, then kill it', false, async (group, master) => {
    await group.cutOffReplicas(master);
    await pause(CUT_OFF_MS);
    await killAndReplace(group, master);
  }),
  failover('cut the master off, and promote a replica beside it', true, async (group, master) => {
    await group.cutOffReplicas(master);
    await pause(CUT_OFF_MS);
    await group.forceFailover();
    await group.replaced(master);
    await group.admitReplicas(master);
  }),
];

/** Every fault comes once a pass. The seed decides their order, their victims and their moments. */
export function planRounds({ seed, store, nodes, isShort }: Options): Round[] {
  const dice = new Dice(seed);
  const faults = (store === 'sentinel' ? FAILOVERS : FAULTS).filter(
    ({ needsRedis, isSlow }) => !(needsRedis && store !== 'redis') && !(isSlow && isShort),
  );
  const order = Array.from({ length: isShort ? 1 : PASSES }, () => dice.shuffled(faults)).flat();
  const sicknesses = dice.shuffled(
    AILMENTS.filter((ailment) => !(isShort && ailment === 'hangs')).flatMap((ailment) =>
      (['http', 'ordered'] as const).map((lane) => ({ lane, ailment })),
    ),
  );
  return order.map((fault, index) => ({
    fault,
    node: dice.below(nodes),
    lead: 0.1 + dice.fraction() * 0.6,
    // In every other round the fault meets deliveries that are succeeding.
    sickness: index % 2 ? undefined : sicknesses[(index / 2) % sicknesses.length],
  }));
}
