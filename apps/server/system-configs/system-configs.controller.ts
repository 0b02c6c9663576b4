import { Controller, type Type } from '@nestjs/common';
import { SystemConfig, type ConfigAddress, type WriteOptions } from '#config';
import { InvalidData, pageOf, type Schema } from '#core';
import { Input, Route, document, page, type Answer, type Call } from '../http/index.js';
import { ServiceStatus } from '../status/service-status.js';
import type { SchemaName } from '../openapi/schemas.js';

const flag = (description: string): Schema => ({ type: 'boolean', default: false, description });

const ROOT = '/v2/system_configs';
const SYSTEM = { permission: 'admin', system: true } as const;
const FORCE = { force: flag('Remove backends even if they have a backlog.') };

@Controller()
class SystemConfigsController {
  constructor(private readonly config: SystemConfig) {}

  @Route({
    ...SYSTEM,
    method: 'GET',
    path: ROOT,
    summary: 'List the categories',
    response: { data: 'CategoryName', form: 'page' },
  })
  list(@Input() call: Call): Answer {
    return page(pageOf(this.config.categories, (name) => name, call.page));
  }

  @Route({
    ...SYSTEM,
    method: 'POST',
    path: `${ROOT}/edr/apply`,
    summary: 'Merge a document into edr, its backends by name, and list what that changes',
    action: 'apply',
    request: 'SystemConfigOrSection',
    merges: true,
    ifMatch: true,
    response: { data: 'Applied' },
    query: { dry_run: flag('List the changes and store nothing.') },
  })
  async apply(@Input() call: Call): Promise<object> {
    // A warning would come only after the change was made.
    const misspelt = /[?&](?!dry_run\b)([Dd][Rr][Yy][\w-]*)/.exec(call.request.url)?.[1];
    if (misspelt) throw InvalidData.at(misspelt, 'additionalProperties', 'must be written dry_run');
    const dryRun = call.flag('dry_run');
    const changes = await this.config.apply(call.data, { dryRun, ifMatch: call.ifMatch });
    return { dry_run: dryRun, changes };
  }
}

/** A category and one of its sections have the same verbs. */
function settingsAt(path: string, what: string, request: SchemaName, data: SchemaName): Type {
  const item = { ...SYSTEM, path, response: { data, form: 'document' } } as const;
  const change = { ...item, query: FORCE };

  @Controller()
  class SettingsController {
    constructor(
      private readonly config: SystemConfig,
      private readonly status: ServiceStatus,
    ) {}

    @Route({
      ...item,
      method: 'GET',
      summary: `Read ${what}`,
      query: { with_defaults: flag('Show every setting as it applies, not only those stored.') },
    })
    async read(@Input() call: Call): Promise<Answer> {
      const withDefaults = call.flag('with_defaults');
      const peers = withDefaults ? await this.status.identities() : [];
      return document(this.config.read(addressOf(call), { withDefaults, peers }));
    }

    @Route({ ...change, request, method: ['POST', 'PUT'], summary: `Replace ${what}` })
    async replace(@Input() call: Call): Promise<Answer> {
      return document(await this.config.replace(addressOf(call), call.data, optionsOf(call)));
    }

    @Route({ ...change, request, method: 'PATCH', summary: `Change parts of ${what}` })
    async merge(@Input() call: Call): Promise<Answer> {
      return document(await this.config.merge(addressOf(call), call.data, optionsOf(call)));
    }

    @Route({ ...change, method: 'DELETE', summary: `Clear ${what}` })
    async remove(@Input() call: Call): Promise<Answer> {
      return document(await this.config.remove(addressOf(call), optionsOf(call)));
    }
  }
  return SettingsController;
}

export const SYSTEM_CONFIG_CONTROLLERS = [
  SystemConfigsController,
  settingsAt(`${ROOT}/:category`, 'a category', 'SystemConfigOrSection', 'SystemConfig'),
  settingsAt(
    `${ROOT}/:category/:section`,
    'a section',
    'SystemConfigSection',
    'SystemConfigSection',
  ),
];

function addressOf(call: Call): ConfigAddress {
  return { category: call.param('category'), section: call.optionalParam('section') };
}

function optionsOf(call: Call): WriteOptions {
  return { ifMatch: call.ifMatch, force: call.flag('force') };
}
