import { Controller } from '@nestjs/common';
import { Route } from '../http/index.js';
import { Readiness } from './readiness.js';

@Controller()
export class HealthController {
  constructor(private readonly readiness: Readiness) {}

  @Route({
    method: 'GET',
    path: '/healthz',
    permission: 'public',
    everyNode: true,
    summary: 'Tell whether the process is alive',
    response: { data: 'Alive' },
  })
  alive(): object {
    return { alive: true };
  }

  @Route({
    method: 'GET',
    path: '/readyz',
    permission: 'public',
    everyNode: true,
    summary: 'Tell whether events can be accepted',
    response: { data: 'Ready' },
  })
  async ready(): Promise<object> {
    await this.readiness.check();
    return { ready: true };
  }
}
