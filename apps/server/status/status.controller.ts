import { Controller } from '@nestjs/common';
import { Route } from '../http/index.js';
import { ServiceStatus } from './service-status.js';

@Controller()
export class StatusController {
  constructor(private readonly status: ServiceStatus) {}

  @Route({
    method: 'GET',
    path: '/v2/status',
    permission: 'admin',
    system: true,
    summary: 'List the nodes, the store and the totals of all destinations',
    response: { data: 'ServiceStatus' },
  })
  read(): Promise<object> {
    return this.status.read();
  }
}
