import { Controller } from '@nestjs/common';
import { JSON_TYPE, Route, RouteTable, raw, type Answer } from '../http/index.js';

@Controller()
export class OpenApiController {
  /** Encoded once, because anyone may ask for it. */
  private body?: Buffer;

  constructor(private readonly table: RouteTable) {}

  @Route({
    method: 'GET',
    path: '/openapi.json',
    permission: 'public',
    summary: 'Read this description of the API',
    produces: 'application/json',
  })
  async read(): Promise<Answer> {
    // Loaded on first use, which keeps the start quick.
    const { describeApi } = await import('./document.js');
    this.body ??= Buffer.from(JSON.stringify(describeApi(this.table.routes)));
    return raw(JSON_TYPE, this.body);
  }
}
