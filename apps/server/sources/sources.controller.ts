import { Controller } from '@nestjs/common';
import { Sources } from '#sources';
import { Route } from '../http/index.js';

@Controller()
export class SourcesController {
  constructor(private readonly sources: Sources) {}

  @Route({
    method: 'GET',
    path: '/v2/sources',
    permission: 'admin',
    system: true,
    summary: 'List the sources, with their state and counts',
  })
  list(): Promise<object[]> {
    return this.sources.list();
  }
}
