import { Controller } from '@nestjs/common';
import { byPosition, pageOf } from '#core';
import { Sources } from '#sources';
import { Input, Route, page, type Answer, type Call } from '../http/index.js';

@Controller()
export class SourcesController {
  constructor(private readonly sources: Sources) {}

  @Route({
    method: 'GET',
    path: '/v2/sources',
    permission: 'admin',
    system: true,
    summary: 'List the sources, with their state and counts',
    response: { data: 'SourceStatus', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    return page(pageOf(await this.sources.list(), byPosition, call.page));
  }
}
