import { NodeResources, runToEnd } from '#core';
import { usageByTenant } from './tenant-usage.js';
import { usageFamilies } from './usage-families.js';

function seriesOf(resources: NodeResources) {
  const tenants = runToEnd(usageByTenant(resources, new Map(), new Map()));
  const families = runToEnd(usageFamilies(resources, tenants));
  return Object.fromEntries(families.map(({ name, values }) => [name, values]));
}

test('of many tenants, each measure shows the ten that lead in it', () => {
  const resources = new NodeResources();
  for (let n = 1; n <= 5000; n++) {
    resources.usage.addCpu(`t${n}`, n * 1000);
    resources.usage.addRejection(`t${n}`, 'sockets', 5001 - n);
  }
  const series = seriesOf(resources);
  expect(series.edr_tenant_cpu_seconds_total).toHaveLength(10);
  expect(series.edr_tenant_cpu_seconds_total[0]).toEqual({
    labels: { tenant: 't5000' },
    value: 5000,
  });
  expect(series.edr_tenant_rejections_total).toHaveLength(10);
  expect(series.edr_tenant_rejections_total[9]).toEqual({
    labels: { tenant: 't10', resource: 'sockets' },
    value: 4991,
  });
});

test('a wait that is still going on is shown, with what its tenant holds', () => {
  const resources = new NodeResources();
  const { searches } = resources.budgets;
  for (let n = 0; n < 5; n++) void searches.reserve({ tenantId: 'a', amount: 1 });
  const labels = { tenant: 'a', resource: 'searches' };
  expect(seriesOf(resources)).toMatchObject({
    edr_tenant_budget_used: [{ labels, value: 4 }],
    edr_tenant_wait_seconds_total: [{ labels }],
  });
});
