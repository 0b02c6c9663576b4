import { numbered, range } from './backends.js';
import { sharedRedisUrl, uniquePrefix } from './redis.js';
import { SECRET_KEY, startRelay, type Env, type Relay } from './relay.js';

export const SHORT_LEASE_MS = 2000;

/** For tests that kill nodes. Others keep the default, so that a busy machine causes no takeover. */
export const SHORT_LEASE = { EDR_NODE_TIMEOUT_MS: String(SHORT_LEASE_MS) };

/**
 * Starts the nodes `edr@node1`, `edr@node2`... at once, on one new prefix of the shared Redis, each
 * with a data folder of its own. `env` is for all of them, or a list with an entry for each.
 */
export async function startCluster(size: number, env: Env | Env[] = {}) {
  const common = {
    EDR_REDIS_URL: await sharedRedisUrl(),
    EDR_REDIS_PREFIX: uniquePrefix(),
    EDR_SECRET_KEY: SECRET_KEY,
  };
  return Promise.all(
    range(size).map((index) => {
      const own = Array.isArray(env) ? env[index] : env;
      return startRelay({ ...common, EDR_NODE: `edr@node${index + 1}`, ...own });
    }),
  );
}

/** A further node of the cluster that `startCluster` put `node` in. */
export function startPeer(node: Relay, env?: Env) {
  return startRelay({ ...node.env, EDR_NODE: 'edr@peer', ...env });
}

export async function nodeNames(node: Relay): Promise<string[]> {
  return (await node.ok('GET', '/v2/status')).nodes.map(({ name }) => name);
}

let nextNumber = 0;

/**
 * Publishes events of the app `load` to `nodes` from six producers, and kills `victim` in their
 * midst once `batches` were acknowledged. Answers with the numbers of the acknowledged events.
 */
export async function publishUntilKilled(nodes: Relay[], victim: Relay, batches: number) {
  const acknowledged: number[] = [];
  let left = batches;
  const produce = async (node: Relay) => {
    while (left > 0) {
      const from = (nextNumber += 10);
      await node.publish(numbered('load', 10, from));
      acknowledged.push(...range(10, from));
      if (--left === 0) victim.process.kill('SIGKILL');
    }
  };
  await Promise.allSettled(range(6).map((n) => produce(nodes[n % nodes.length])));
  expect(left).toBeLessThanOrEqual(0);
  await victim.stop('SIGKILL');
  return acknowledged;
}
