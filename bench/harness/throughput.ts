import type { Round, Sample } from './scenario.js';
import type { Stage } from './stage.js';
import { cpuMeter, now } from './usage.js';

const ROUND_SECONDS = 2.2;
const FIRST_COUNT = 4000;
const MAX_COUNT = 200_000;
/** Counts are whole batches, and whole fan-outs. */
const STEP = 100;

export interface Watched {
  pid?: number;
  redisPid?: number;
}

export async function timed(count: number, of: Watched, work: () => unknown): Promise<Sample> {
  const cpu = cpuMeter(of.pid);
  const redisCpu = cpuMeter(of.redisPid);
  const startedAt = now();
  await work();
  const rate = (count * 1000) / (now() - startedAt);
  return { rate, cpu: cpu(count), redisCpu: redisCpu(count) };
}

/**
 * Warms a side up with a short round and a full one. Each round is sized by the rate of the one
 * before, so that a fast side and a slow one run for about as long.
 */
export async function warmedUp(
  stage: Stage,
  move: (count: number) => Promise<Sample>,
): Promise<Round> {
  let count = FIRST_COUNT;
  const round: Round = async () => {
    const sample = await move(Math.ceil(stage.scaled(count) / STEP) * STEP);
    count = Math.min(MAX_COUNT, (sample.rate ?? 0) * ROUND_SECONDS);
    return sample;
  };
  await round();
  await round();
  return round;
}
