import { Controller } from '@nestjs/common';
import { Catalog } from '#config';
import type { Versioned } from '#store';
import {
  Input,
  JsonText,
  Route,
  created,
  document,
  page,
  type Answer,
  type Call,
} from '../http/index.js';

const TYPES = '/v2/webhooks';
const path = `${TYPES}/:id`;
const READ = { method: 'GET', permission: 'read' } as const;
const response = { data: 'EventType', form: 'document' } as const;
const OPERATOR = { path, permission: 'admin', system: true, response } as const;
const WRITE = { ...OPERATOR, request: 'EventTypeInput' } as const;

const asText = (type: Versioned<string>): Versioned<JsonText> => ({
  ...type,
  value: new JsonText(type.value),
});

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
    return page({
      items: this.catalog.samples(call.param('id')).map((body) => new JsonText(body)),
    });
  }

  @Route({ ...READ, path, summary: 'Read an event type', response })
  read(@Input() call: Call): Answer {
    return document(asText(this.catalog.read(call.param('id'))));
  }

  @Route({
    ...WRITE,
    method: ['PUT', 'POST'],
    path: TYPES,
    summary: 'Add an event type',
    response: { ...response, status: 201 },
  })
  async create(@Input() { data, request }: Call): Promise<Answer> {
    return created(asText(await this.catalog.create(data, request.bodyText)));
  }

  @Route({ ...WRITE, method: ['POST', 'PUT'], summary: 'Replace an event type' })
  async replace(@Input() call: Call): Promise<Answer> {
    const { data, request, ifMatch } = call;
    return document(
      asText(await this.catalog.replace(call.param('id'), data, request.bodyText, ifMatch)),
    );
  }

  @Route({ ...WRITE, method: 'PATCH', summary: 'Change parts of an event type' })
  async merge(@Input() call: Call): Promise<Answer> {
    const { data, request, ifMatch } = call;
    return document(
      asText(await this.catalog.merge(call.param('id'), data, request.bodyText, ifMatch)),
    );
  }

  @Route({ ...OPERATOR, method: 'DELETE', summary: 'Remove an event type from the catalog' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(asText(await this.catalog.remove(call.param('id'), call.ifMatch)));
  }
}
