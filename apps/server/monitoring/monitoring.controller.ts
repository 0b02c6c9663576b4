import { Controller } from '@nestjs/common';
import { AccountStats, type StatsReport } from '#delivery';
import { Input, Route, raw, type Answer, type Call } from '../http/index.js';
import { Metrics } from './metrics.js';
import { NodeUsage } from './node-usage.js';

@Controller()
export class MonitoringController {
  constructor(
    private readonly metrics: Metrics,
    private readonly stats: AccountStats,
    private readonly usage: NodeUsage,
  ) {}

  @Route({
    method: 'GET',
    path: '/metrics',
    permission: 'read',
    system: true,
    everyNode: true,
    summary: "Read this node's metrics as Prometheus text",
    produces: 'text/plain',
  })
  async scrape(): Promise<Answer> {
    const { contentType, text } = await this.metrics.read();
    return raw(contentType, text);
  }

  @Route({
    method: 'GET',
    path: '/v2/usage',
    permission: 'admin',
    system: true,
    everyNode: true,
    summary: 'Read which top-level accounts use this node, and which are being slowed',
    response: { data: 'NodeUsage' },
  })
  readUsage(): Promise<object> {
    return this.usage.read();
  }

  @Route({
    method: 'GET',
    path: '/v2/accounts/:account_id/stats',
    permission: 'read',
    summary: "Read an account's counts and latency over time",
    response: { data: 'Stats' },
    query: {
      since: { type: 'string', description: 'The earliest time; an hour before until if absent.' },
      until: { type: 'string', description: 'The latest time; now if absent.' },
      step: { type: 'string', description: 'The span of a point: seconds, or such as 5m, 1h, 1d.' },
      include_descendants: { type: 'boolean', description: 'Also of the accounts below.' },
    },
  })
  read(@Input() call: Call): Promise<StatsReport> {
    const range = { since: call.time('since'), until: call.time('until'), step: call.text('step') };
    const withBelow = call.flag('include_descendants') && call.caller.reach === 'subtree';
    return this.stats.read(call.accountId, range, withBelow);
  }
}
