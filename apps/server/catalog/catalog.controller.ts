import { Controller } from '@nestjs/common';
import { Catalog } from '#config';
import { Input, Route, created, document, page, type Answer, type Call } from '../http/index.js';

const TYPES = '/v2/webhooks';
const path = `${TYPES}/:id`;
const READ = { method: 'GET', permission: 'read' } as const;
const response = { data: 'EventType', form: 'document' } as const;
const OPERATOR = { path, permission: 'admin', system: true, response } as const;
const WRITE = { ...OPERATOR, request: 'EventTypeInput' } as const;

@Controller()
export class CatalogController {
  constructor(private readonly catalog: Catalog) {}

  @Route({
    ...READ,
    path: TYPES,
    summary: 'List the event types',
    response: { data: 'EventTypeSummary', form: 'page' },
  })
  list(@Input() call: Call): Answer {
    return page(this.catalog.list(call.page));
  }

  @Route({
    ...READ,
    path: `${TYPES}/samples`,
    summary: 'List the ids of the samples',
    response: { data: 'SampleId', form: 'page' },
  })
  sampleIds(@Input() call: Call): Answer {
    return page(this.catalog.sampleIds(call.page));
  }

  @Route({
    ...READ,
    path: `${TYPES}/samples/:id`,
    summary: "Read an event type's sample bodies",
    response: { data: 'SampleBody', form: 'list' },
  })
  samples(@Input() call: Call): Answer {
    return page({ items: this.catalog.samples(call.param('id')) });
  }

  @Route({ ...READ, path, summary: 'Read an event type', response })
  read(@Input() call: Call): Answer {
    return document(this.catalog.read(call.param('id')));
  }

  @Route({
    ...WRITE,
    method: ['PUT', 'POST'],
    path: TYPES,
    summary: 'Add an event type',
    response: { ...response, status: 201 },
  })
  async create(@Input() { data }: Call): Promise<Answer> {
    return created(await this.catalog.create(data));
  }

  @Route({ ...WRITE, method: ['POST', 'PUT'], summary: 'Replace an event type' })
  async replace(@Input() call: Call): Promise<Answer> {
    return document(await this.catalog.replace(call.param('id'), call.data, call.ifMatch));
  }

  @Route({ ...WRITE, method: 'PATCH', summary: 'Change parts of an event type' })
  async merge(@Input() call: Call): Promise<Answer> {
    return document(await this.catalog.merge(call.param('id'), call.data, call.ifMatch));
  }

  @Route({ ...OPERATOR, method: 'DELETE', summary: 'Remove an event type from the catalog' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.catalog.remove(call.param('id'), call.ifMatch));
  }
}
