import { availableParallelism, cpus, release, totalmem, type } from 'node:os';
import type { Options } from './options.js';
import type { Bound, Row, Sample, Side } from './scenario.js';
import { median } from './statistics.js';

export type Samples = Map<Side, Sample[]>;

export function heading({ rounds, scale }: Options): string {
  const memory = `${(totalmem() / 2 ** 30).toFixed(1)} GiB`;
  return [
    `${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, ${type()} ${release()}, Node ${process.version}`,
    `Events of 1 KB; medians of ${rounds} alternating round${rounds === 1 ? '' : 's'}` +
      (scale === 1 ? '' : `; every count and duration scaled by ${scale}`),
  ].join('\n');
}

export function judge(row: Row, samples: Samples): { line: string; isMissed: boolean } {
  const { title, side, against, figure = 'rate', unit = '/s', must, aim, note } = row;
  const medianOf = (of: Side, key: string): number =>
    median((samples.get(of) ?? []).flatMap((sample) => sample[key] ?? []));
  const value = medianOf(side, figure);
  const other = against ? medianOf(against, figure) : NaN;
  const ratio = value / other;

  const verdict = (name: string, bound?: Bound): string | undefined =>
    bound && `${name} ${describe(bound, unit)} ${holds(bound, ratio, value) ? 'holds' : 'MISSED'}`;
  const cost = (of?: Side): string[] => {
    if (!of || figure !== 'rate' || Number.isNaN(medianOf(of, 'cpu'))) return [];
    const redis = medianOf(of, 'redisCpu');
    return [shown(medianOf(of, 'cpu')) + (Number.isNaN(redis) ? '' : ` + Redis ${shown(redis)}`)];
  };
  const costs = [...cost(side), ...cost(against)];
  const parts = [
    `${title}: ${shown(value)}${unit}` +
      (against ? ` against ${shown(other)}${unit} = ${ratio.toFixed(2)}` : ''),
    verdict('must', must),
    verdict('aim', aim),
    costs.length > 0 && `CPU µs an event ${costs.join(' against ')}`,
    note,
  ];
  return {
    line: parts.filter(Boolean).join(' | '),
    isMissed: must !== undefined && !holds(must, ratio, value),
  };
}

function holds(bound: Bound, ratio: number, value: number): boolean {
  const { atLeast, atMost, under = Infinity } = bound;
  // A plain figure has no ratio.
  if (atLeast === undefined && atMost === undefined) return value < under;
  return ratio >= (atLeast ?? 0) && ratio <= (atMost ?? Infinity) && value < under;
}

function describe({ atLeast, atMost, under }: Bound, unit: string): string {
  return [atLeast && `>= ${atLeast}`, atMost && `<= ${atMost}`, under && `under ${under}${unit}`]
    .filter(Boolean)
    .join(' and ');
}

export function shown(value: number): string {
  return value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 });
}
