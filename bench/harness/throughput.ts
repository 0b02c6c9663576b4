import type { Round, Sample } from './scenario.js';
import type { Stage } from './stage.js';
import { cpuMeter, now } from './usage.js';

const ROUND_SECONDS = 2;
/** V8 takes about this long under load to finish optimizing a server. */
const WARM_UP_MS = 7000;
const FIRST_COUNT = 8000;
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
 * Each round is sized by the rate of the one before, so that a fast side and a slow one run for
 * about as long. It follows an untimed run-up, because V8 shrinks the heap of a process that has
 * been idle while the other sides had their turn.
 */
export async function warmedUp(
  stage: Stage,
  move: (count: number) => Promise<Sample>,
  warmUpMs = WARM_UP_MS,
): Promise<Round> {
  let count = FIRST_COUNT;
  const sized = (events: number): number => Math.ceil(stage.scaled(events) / STEP) * STEP;
  const round: Round = async () => {
    await move(sized(count / 2));
    const sample = await move(sized(count));
    count = Math.min(MAX_COUNT, (sample.rate ?? 0) * ROUND_SECONDS);
    return sample;
  };
  for (const end = now() + stage.scaled(warmUpMs); now() < end;) await round();
  return round;
}
