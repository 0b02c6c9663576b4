import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';

const HEIGHT = 170;
const LINES = { stroke: '#8b90a033', width: 1 };
const AXIS = {
  stroke: '#80869a',
  font: '11px "Inter Variable", sans-serif',
  ticks: { show: false },
};
const WHOLE_STEPS = Array.from({ length: 12 }, (_, power) =>
  [1, 2, 5].map((it) => it * 10 ** power),
).flat();

interface ChartProps {
  label: string;
  /** Said in place of lines that would all be zero. */
  nothing: string;
  /** Unix seconds. */
  times: number[];
  series: { label: string; color: string; values: (number | null)[] }[];
  tick: (value: number) => string;
  value: (value: number) => string;
}

export function Chart(props: ChartProps): VNode {
  const { label, nothing, times, series } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  useEffect(() => {
    const element = holder.current;
    if (!element) return;
    const chart = new uPlot(optionsFor(props, element.clientWidth), undefined, element);
    const resizing = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    resizing.observe(element);
    plot.current = chart;
    return () => {
      resizing.disconnect();
      chart.destroy();
    };
  }, []);
  useEffect(
    () => plot.current?.setData([times, ...series.map(({ values }) => values)]),
    [times, series],
  );

  const peaks = series.map(({ values }) => Math.max(0, ...values.map((it) => it ?? 0)));
  const isEmpty = peaks.every((peak) => peak === 0);
  const summary = series
    .map((line, at) => `${line.label} peaks at ${props.value(peaks[at] ?? 0)}`)
    .join('. ');
  return (
    <div class="chart" role="img" aria-label={`${label}. ${isEmpty ? nothing : summary}.`}>
      <div ref={holder} />
      {isEmpty && <p>{nothing}</p>}
    </div>
  );
}

function optionsFor({ series, tick, value }: ChartProps, width: number): uPlot.Options {
  return {
    width,
    height: HEIGHT,
    padding: [8, 22, 0, 0],
    cursor: { y: false, drag: { x: false }, sync: { key: 'overview' } },
    scales: {
      y: { range: (_plot, _low, high: number | null) => [0, Math.max((high ?? 0) * 1.1, 4)] },
    },
    axes: [
      {
        ...AXIS,
        size: 26,
        space: 70,
        grid: { show: false },
        values: (_plot, ticks, _axis, _space, step) =>
          ticks.map((at) => timeLabel(at, step >= 86_400 ? 'day' : 'clock')),
      },
      {
        ...AXIS,
        size: 52,
        grid: LINES,
        incrs: WHOLE_STEPS,
        values: (_plot, ticks) => ticks.map(tick),
      },
    ],
    series: [
      {
        label: 'Time',
        value: (_plot, at: number | null) => (at === null ? '' : timeLabel(at, 'both')),
      },
      ...series.map(({ label, color }): uPlot.Series => ({
        label,
        stroke: color,
        fill: `${color}14`,
        width: 1.75,
        // A value between two gaps has no line, and would not be seen.
        points: {
          show: false,
          fill: color,
          filter: (chart, index) => lonePoints(chart.data[index] ?? []),
        },
        value: (_plot, amount: number | null) => (amount === null ? '' : value(amount)),
      })),
    ],
  };
}

function lonePoints(values: ArrayLike<number | null | undefined>): number[] {
  const isGap = (at: number): boolean => typeof values[at] !== 'number';
  return [...Array(values.length).keys()].filter(
    (at) => !isGap(at) && isGap(at - 1) && isGap(at + 1),
  );
}

function timeLabel(seconds: number, parts: 'day' | 'clock' | 'both'): string {
  return new Date(seconds * 1000).toLocaleString('en', {
    ...(parts !== 'clock' && { month: 'short', day: 'numeric' }),
    ...(parts !== 'day' && { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' }),
  });
}
