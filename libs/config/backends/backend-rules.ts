import { InvalidData, checkBindings, validator, within, type Binding, withoutNulls } from '#core';
import type { DestinationControl } from '#delivery';
import backendSchema from '#schemas/backend.json' with { type: 'json' };
import policySchema from '#schemas/delivery-policy.json' with { type: 'json' };
import {
  DestinationRules,
  type DestinationView,
  type Saving,
} from '../destinations/destination-rules.js';
import type { Outputs } from '../destinations/outputs.js';
import { ALL_SECRET, maskSecrets } from '../secrets.js';
import { asObject } from '../system/sections.js';
import type { BackendDocument, Options } from '../destinations/stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';
import { OPTION_BOUNDS, refuseBeyond } from '../tenants/tenant-limits.js';

/** A backend as the API shows it. */
export interface BackendView extends BackendDocument, DestinationView {}

/** A backend whose keys are checked, though not yet its options and bindings. */
export type SentBackend = Pick<BackendView, 'name' | 'type'> &
  Partial<Omit<BackendView, 'bindings'>> & { bindings?: unknown[] };

const checkKeys = validator<SentBackend>(backendSchema, policySchema);

export function sentBackend(input: unknown): SentBackend {
  return checkKeys(withoutNulls(asObject(input)));
}

export class BackendRules extends DestinationRules<BackendDocument, SentBackend, BackendView> {
  readonly kind = 'backend';

  constructor(
    private readonly outputs: Outputs,
    tenancy: Tenancy,
    control: DestinationControl,
  ) {
    super(tenancy, control);
  }

  sentAs(name: string, input: unknown): SentBackend {
    const sent = sentBackend({ name, ...asObject(input) });
    if (sent.name === name) return sent;
    const message = `must stay ${name}; to rename a backend, register a new one and delete this one`;
    throw InvalidData.at('name', 'const', message);
  }

  masked(document: BackendDocument): BackendDocument {
    const schema = this.outputs.types.get(document.type)?.schema ?? ALL_SECRET;
    return { ...document, options: maskSecrets(schema, document.options) };
  }

  view(document: BackendDocument): BackendView {
    return document;
  }

  protected build(
    sent: SentBackend,
    { owner, existing }: Saving<BackendDocument>,
    enabled: boolean,
  ): BackendDocument {
    const stored = existing?.value.document;
    const options = this.optionsOf(sent, owner, stored);
    const bindings = within('bindings', () => {
      const checked = checkBindings(sent.bindings ?? [{}]);
      if (owner !== this.tenancy.masterId) this.refuseStrangers(checked, owner, stored);
      return checked;
    });
    return { name: sent.name, type: sent.type, options, bindings, enabled };
  }

  private optionsOf(sent: SentBackend, owner: string, stored?: BackendDocument): Options {
    const limits = this.tenancy.limitsOf(owner);
    const usage = { tenant: limits !== undefined };
    const type = this.outputs.typeNamed(sent.type, usage);
    const kept = stored?.type === sent.type ? stored.options : undefined;
    return within('options', () =>
      this.settle(type.schema, sent.options ?? {}, kept, (given) => {
        const options = type.complete?.(given) ?? given;
        type.configure(options, this.outputs.environment, usage);
        refuseBeyond(limits, OPTION_BOUNDS, options, kept);
        return options;
      }),
    );
  }

  /** The router holds bindings to their owner's subtree in any case. This tells the owner so. */
  private refuseStrangers(bindings: Binding[], owner: string, stored?: BackendDocument): void {
    // An account that was deleted after it was bound must not block other changes.
    const known = new Set(['*', ...(stored?.bindings.flatMap(accountsOf) ?? [])]);
    bindings.forEach((binding, index) => {
      const stranger = accountsOf(binding).findIndex(
        (id) => !known.has(id) && !this.tenancy.isWithin(owner, id),
      );
      if (stranger === -1) return;
      const path = `${index}.account_id${Array.isArray(binding.account_id) ? `.${stranger}` : ''}`;
      throw InvalidData.at(path, 'reach', 'must be this account, one below it, or * for all those');
    });
  }
}

function accountsOf({ account_id = [] }: Binding): string[] {
  return [account_id].flat();
}
