import { BUCKETS_MS, type Durations } from '#delivery';

type Labels = Record<string, string>;

/** A metric in prom-client's JSON form, which can carry numbers that were counted elsewhere. */
export interface Family {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  aggregator: 'sum';
  values: { labels: Labels; value: number; metricName?: string }[];
}

export type Samples<T = number> = [Labels, T][];

export function family(
  type: 'counter' | 'gauge',
  name: string,
  help: string,
  samples: number | Samples,
): Family {
  const all: Samples = typeof samples === 'number' ? [[{}, samples]] : samples;
  const values = all.map(([labels, value]) => ({ labels, value }));
  return { name, help, type, aggregator: 'sum', values };
}

export function histogram(name: string, help: string, samples: Samples<Durations>): Family {
  const values = samples.flatMap(([labels, { counts, sumMs }]) => {
    let total = 0;
    const buckets = counts.map((count, index) => {
      const bound = BUCKETS_MS[index];
      const le = bound === undefined ? '+Inf' : String(bound / 1000);
      total += count;
      return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
      { metricName: `${name}_count`, labels, value: total },
    ];
  });
  return { name, help, type: 'histogram', aggregator: 'sum', values };
}
