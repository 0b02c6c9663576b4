import type { VNode } from 'preact';
import type { Stats } from '#client';
import { compact, count, duration } from '../../lib/format.js';
import { Chart } from '../../ui/chart.js';
import { Card } from '../../ui/layout.js';

// A canvas cannot read the style sheet, so these are chosen to stand out in both themes.
const [INDIGO, GREEN, AMBER, RED] = ['#6d76ee', '#17a274', '#d08a0a', '#e5484d'];

export function Charts({ stats: { points }, per }: { stats: Stats; per: string }): VNode {
  const times = points.map(({ time }) => Date.parse(time) / 1000);
  const counts = { times, tick: compact, value: count };
  return (
    <div class="charts">
      <Card title="Throughput" about={`Events ${per}`}>
        <Chart
          {...counts}
          label="Events published and delivered over time"
          nothing="No events in this time"
          series={[
            { label: 'Published', color: INDIGO, values: points.map((it) => it.published) },
            { label: 'Delivered', color: GREEN, values: points.map((it) => it.delivered) },
          ]}
        />
      </Card>
      <Card title="Failures" about={`Attempts ${per}`}>
        <Chart
          {...counts}
          label="Failed attempts and new dead letters over time"
          nothing="No failures in this time"
          series={[
            { label: 'Failed', color: AMBER, values: points.map((it) => it.failed) },
            { label: 'Given up', color: RED, values: points.map((it) => it.dead) },
          ]}
        />
      </Card>
      <Card title="Latency" about="From acceptance to delivery">
        <Chart
          times={times}
          tick={duration}
          value={duration}
          label="Latency over time"
          nothing="No deliveries in this time"
          series={[
            { label: 'Median', color: INDIGO, values: points.map((it) => it.latency_ms.p50) },
            { label: 'p95', color: AMBER, values: points.map((it) => it.latency_ms.p95) },
          ]}
        />
      </Card>
    </div>
  );
}
