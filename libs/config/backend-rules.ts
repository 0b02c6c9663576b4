import { isDeepStrictEqual } from 'node:util';
import { checkBindings, validator, within } from '#core';
import type { DestinationControl } from '#delivery';
import backendSchema from '#schemas/backend.json' with { type: 'json' };
import policySchema from '#schemas/delivery-policy.json' with { type: 'json' };
import type { Outputs } from './outputs.js';
import { ALL_SECRET, SIGNING_SECRET, maskSecrets, restoreSecrets } from './secrets.js';
import { asObject } from './sections.js';
import type { BackendDocument, DestinationRecord } from './stored-destinations.js';

/** A backend as the API shows it. */
export interface BackendView extends BackendDocument {
  disable_reason?: string;
}

/** A backend whose keys are checked, though not yet its options and bindings. */
export type SentBackend = Pick<BackendView, 'name' | 'type'> &
  Partial<Omit<BackendView, 'bindings'>> & { bindings?: unknown[] };

/**
 * How a backend is being saved. `replace` sends all of it, `merge` sends a patch, and `apply`
 * declares it in a file that may be applied again at any time.
 */
export type SaveMode = 'replace' | 'merge' | 'apply';

const checkKeys = validator<SentBackend>(backendSchema, policySchema);

/** `null` counts as absent, which is how YAML reads a key with nothing after it. */
export function sentBackend(input: unknown): SentBackend {
  const given = Object.entries(asObject(input)).filter(([, value]) => value !== null);
  return checkKeys(Object.fromEntries(given));
}

/** What is stored for a backend that was sent, and what is shown for one that is stored. */
export class BackendRules {
  constructor(
    private readonly outputs: Outputs,
    private readonly control: DestinationControl,
  ) {}

  toDocument(sent: SentBackend, mode: SaveMode, existing?: DestinationRecord): BackendDocument {
    const { name, type, bindings = [{}], delivery } = sent;
    return {
      name,
      type,
      options: this.optionsOf(sent, existing?.value.document),
      bindings: within('bindings', () => checkBindings(bindings)),
      ...(delivery && { delivery }),
      enabled: this.isEnabled(sent, mode, existing),
    };
  }

  show(record: DestinationRecord): BackendView {
    const view = this.masked(record.value.document);
    const reason = view.enabled ? this.control.disableReason(record.id) : undefined;
    return reason === undefined ? view : { ...view, enabled: false, disable_reason: reason };
  }

  masked(document: BackendDocument): BackendDocument {
    const schema = this.outputs.types.get(document.type)?.schema ?? ALL_SECRET;
    return { ...document, options: maskSecrets(schema, document.options) };
  }

  private optionsOf(sent: SentBackend, stored?: BackendDocument): BackendDocument['options'] {
    const type = this.outputs.typeNamed(sent.type);
    const kept = stored?.type === sent.type ? stored.options : undefined;
    const given = within('options', () =>
      restoreSecrets(type.schema, sent.options ?? {}, kept ?? {}),
    );
    if (kept && SIGNING_SECRET in kept) given[SIGNING_SECRET] ??= kept[SIGNING_SECRET];
    // Options that stay are not checked again, so one that has gone bad blocks no other change.
    if (kept && isDeepStrictEqual(given, kept)) return kept;
    const options = type.complete?.(given) ?? given;
    this.outputs.configure({ type: sent.type, options });
    return options;
  }

  private isEnabled(sent: SentBackend, mode: SaveMode, existing?: DestinationRecord): boolean {
    const current = existing?.value.document.enabled ?? true;
    // A file that says nothing must not undo, at each start, what a person did.
    if (sent.enabled === undefined) return mode === 'apply' ? current : true;
    if (sent.enabled) return true;
    // This `false` may only repeat what auto-disabling showed, and obeying it would lose events.
    const repeatsHealth =
      sent.disable_reason !== undefined ||
      (mode !== 'merge' && existing && this.control.disableReason(existing.id) !== undefined);
    return repeatsHealth ? current : false;
  }
}
