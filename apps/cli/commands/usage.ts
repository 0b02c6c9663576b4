import type { Command } from 'commander';
import type { ResourceAmounts, TenantUsage } from '#client';
import { addApiCommand, clientOf, show } from '../command.js';
import { table, type Columns } from '../output.js';

function listed(amounts: ResourceAmounts, unit = ''): string {
  return Object.entries(amounts)
    .map(([resource, amount]) => `${resource} ${amount}${unit}`)
    .join(', ');
}

export function addUsage(program: Command): void {
  const summary = 'show which accounts use the node, and which are being slowed';
  const command = addApiCommand(program, 'usage', summary, ['edr usage']);
  command.action(async () => {
    const usage = await clientOf(command).service.usage();
    const columns: Columns<TenantUsage> = {
      ACCOUNT: ({ name, account_id, kind }) => name ?? account_id ?? kind,
      CPU: ({ cpu_ms }) => `${((100 * cpu_ms) / usage.window_ms).toFixed(1)}%`,
      'BACKLOG BYTES': ({ backlog_bytes }) => backlog_bytes,
      HOLDS: ({ held }) => listed(held),
      WAITED: ({ waited_ms }) => listed(waited_ms, ' ms'),
      REJECTED: ({ rejected }) => listed(rejected),
    };
    show(command, usage, table(usage.tenants, columns, 'No account has used this node lately.'));
  });
}
