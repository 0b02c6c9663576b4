import { Command, InvalidArgumentError, Option } from 'commander';

export interface Options {
  seed: number;
  events: number;
  store: 'redis' | 'sentinel' | 'sqlite';
  minReplicas: number;
  nodes: number;
  isShort: boolean;
  timeoutMs: number;
}

interface Flags extends Pick<Options, 'seed' | 'store' | 'minReplicas'> {
  events?: number;
  short?: boolean;
  timeoutS: number;
}

function between(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

export function readOptions(argv: string[]): Options {
  const stores = new Option('--store <store>', 'sqlite runs one node; sentinel fails over').choices(
    ['redis', 'sentinel', 'sqlite'],
  );
  const { seed, events, store, minReplicas, short, timeoutS } = new Command('npm run chaos --')
    .description('Publishes under faults, and fails if an acknowledged event does not arrive.')
    .option('--seed <number>', 'decides the faults', between(0, 2 ** 32), 1)
    .option('--events <count>', '200000, or 3000 with --short', between(2000, 2_000_000))
    .addOption(stores.default('redis'))
    .option('--min-replicas <count>', 'EDR_REDIS_MIN_REPLICAS, with sentinel', between(0, 2), 1)
    .option('--short', 'two nodes, and each quick fault once')
    .option('--timeout-s <seconds>', 'fail after this long', between(1, 7200), 900)
    .parse(argv)
    .opts<Flags>();
  const isShort = short ?? false;
  const clusterSize = isShort ? 2 : 3;
  return {
    seed,
    events: events ?? (isShort ? 3000 : 200_000),
    store,
    minReplicas: store === 'sentinel' ? minReplicas : 0,
    nodes: store === 'sqlite' ? 1 : clusterSize,
    isShort,
    timeoutMs: timeoutS * 1000,
  };
}
