import { Controller } from '@nestjs/common';
import { Traces, type TraceView } from '#config';
import { byPosition, pageOf } from '#core';
import { Input, Route, page, success, type Answer, type Call } from '../http/index.js';

const ALL = { path: '/v2/traces', permission: 'admin', system: true } as const;
const ONE = { ...ALL, path: '/v2/traces/:id', response: { data: 'Trace' } } as const;

@Controller()
export class TracesController {
  constructor(private readonly traces: Traces) {}

  @Route({
    ...ALL,
    method: ['PUT', 'POST'],
    summary: 'Begin a trace',
    request: 'TraceInput',
    optionalBody: true,
    response: { data: 'Trace', status: 201 },
  })
  async begin(@Input() { data }: Call): Promise<Answer> {
    return success(await this.traces.begin(data), 201);
  }

  @Route({
    ...ALL,
    method: 'GET',
    summary: 'List the traces, with their counts',
    response: { data: 'Trace', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    // Permanent ones have no time, and come first. The others may end between two pages.
    const keyOf = ({ id, created_at: time }: TraceView, index: number): string =>
      time ? time + id : byPosition(id, index);
    return page(pageOf(await this.traces.list(), keyOf, call.page));
  }

  @Route({
    ...ALL,
    method: 'DELETE',
    summary: 'Stop all traces but the permanent ones',
    response: { data: 'Trace', form: 'array' },
  })
  endAll(): Promise<TraceView[]> {
    return this.traces.endAll();
  }

  @Route({ ...ONE, method: 'GET', summary: 'Read a trace' })
  read(@Input() call: Call): Promise<TraceView> {
    return this.traces.read(call.param('id'));
  }

  @Route({ ...ONE, method: 'DELETE', summary: 'Stop a trace' })
  end(@Input() call: Call): Promise<TraceView | undefined> {
    return this.traces.end(call.param('id'));
  }
}
