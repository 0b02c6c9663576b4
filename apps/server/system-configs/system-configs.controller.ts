import { Controller } from '@nestjs/common';
import { SystemConfig, type ConfigAddress, type WriteOptions } from '#config';
import { pageOf, type Schema } from '#core';
import { Input, Route, document, page, type Answer, type Call } from '../http/index.js';

const flag = (description: string): Schema => ({ type: 'boolean', default: false, description });

const ROOT = '/v2/system_configs';
const SYSTEM = { permission: 'admin', system: true } as const;
const ITEM = { ...SYSTEM, path: [`${ROOT}/:category`, `${ROOT}/:category/:section`] };
const WRITE = { ...ITEM, query: { force: flag('Remove backends even if they have a backlog.') } };

@Controller()
export class SystemConfigsController {
  constructor(private readonly config: SystemConfig) {}

  @Route({ ...SYSTEM, method: 'GET', path: ROOT, summary: 'List the categories' })
  list(@Input() call: Call): Answer {
    return page(pageOf(this.config.categories, (name) => name, call.page));
  }

  @Route({
    ...ITEM,
    method: 'GET',
    summary: 'Read a category or one of its sections',
    query: { with_defaults: flag('Show every setting as it applies, not only those stored.') },
  })
  read(@Input() call: Call): Answer {
    const withDefaults = call.flag('with_defaults');
    return document(this.config.read(addressOf(call), { withDefaults }));
  }

  @Route({ ...WRITE, method: ['POST', 'PUT'], summary: 'Replace a category or a section' })
  async replace(@Input() call: Call): Promise<Answer> {
    return document(await this.config.replace(addressOf(call), call.data, optionsOf(call)));
  }

  @Route({ ...WRITE, method: 'PATCH', summary: 'Change parts of a category or a section' })
  async merge(@Input() call: Call): Promise<Answer> {
    return document(await this.config.merge(addressOf(call), call.data, optionsOf(call)));
  }

  @Route({ ...WRITE, method: 'DELETE', summary: 'Clear a category or a section' })
  async remove(@Input() call: Call): Promise<Answer> {
    return document(await this.config.remove(addressOf(call), optionsOf(call)));
  }

  @Route({
    ...SYSTEM,
    method: 'POST',
    path: `${ROOT}/edr/apply`,
    summary: 'Merge a document into edr, its backends by name, and list what that changes',
    query: { dry_run: flag('List the changes and store nothing.') },
  })
  async apply(@Input() call: Call): Promise<object> {
    const dryRun = call.flag('dry_run');
    const changes = await this.config.apply(call.data, { dryRun, ifMatch: call.ifMatch });
    return { dry_run: dryRun, changes };
  }
}

function addressOf(call: Call): ConfigAddress {
  return { category: call.param('category'), section: call.optionalParam('section') };
}

function optionsOf(call: Call): WriteOptions {
  return { ifMatch: call.ifMatch, force: call.flag('force') };
}
