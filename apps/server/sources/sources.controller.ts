import { Controller } from '@nestjs/common';
import { Sources } from '#sources';
import { Route, page, type Answer } from '../http/index.js';

@Controller()
export class SourcesController {
  constructor(private readonly sources: Sources) {}

  @Route({
    method: 'GET',
    path: '/v2/sources',
    permission: 'admin',
    system: true,
    summary: 'List the sources, with their state and counts',
    response: { data: 'SourceStatus', form: 'list' },
  })
  async list(): Promise<Answer> {
    return page({ items: await this.sources.list() });
  }
}
