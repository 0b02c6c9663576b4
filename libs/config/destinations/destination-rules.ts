import { isDeepStrictEqual } from 'node:util';
import { within, type Schema } from '#core';
import type { Destination, DestinationControl } from '#delivery';
import { generateSecret, publicKeyOf, type SignatureKind } from '#sinks';
import { MASK, SIGNING_SECRET, restoreSecrets } from '../secrets.js';
import type { DestinationDocument, DestinationRecord, Options } from './stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';
import { POLICY_BOUNDS, refuseBeyond } from '../tenants/tenant-limits.js';
import { checkTlsCost } from './tls-limits.js';

/** What every kind of destination may be sent with. */
export interface SentDestination extends Partial<
  Pick<DestinationDocument, 'delivery' | 'enabled'>
> {
  disable_reason?: string;
}

/** What the API shows of every kind of destination. */
export interface DestinationView {
  enabled: boolean;
  disable_reason?: string;
}

/**
 * How a destination is being saved. `replace` sends all of it, `merge` sends a patch, and `apply`
 * declares it in a file that may be applied again at any time.
 */
export type SaveMode = 'replace' | 'merge' | 'apply';

export interface Saving<D> {
  owner: string;
  /** A backend's name or a webhook's id. */
  name: string;
  mode: SaveMode;
  existing?: DestinationRecord<D>;
}

/** What is stored (`D`) for a destination that was sent (`S`), and what is shown for it (`V`). */
export abstract class DestinationRules<
  D extends DestinationDocument,
  S extends SentDestination,
  V extends DestinationView,
> {
  abstract readonly kind: Destination['kind'];

  constructor(
    protected readonly tenancy: Tenancy,
    private readonly control: DestinationControl,
  ) {}

  /** Checks the keys of a document that is to replace the one of this name. */
  abstract sentAs(name: string, input: unknown): S;
  abstract masked(document: D): D;
  abstract view(document: D, name: string): V;
  /** Checks and gives all that is particular to this kind. */
  protected abstract build(sent: S, saving: Saving<D>, enabled: boolean): D;

  toDocument(sent: S, saving: Saving<D>): D {
    const { delivery } = sent;
    const limits = this.tenancy.limitsOf(saving.owner);
    const stored = saving.existing?.value.document.delivery;
    within('delivery', () => refuseBeyond(limits, POLICY_BOUNDS, delivery, stored));
    const document = this.build(sent, saving, this.isEnabled(sent, saving));
    const { tls } = document.options;
    if (limits && !isDeepStrictEqual(tls, saving.existing?.value.document.options.tls)) {
      within(this.kind === 'backend' ? 'options.tls' : 'tls', () => checkTlsCost(tls));
    }
    return { ...document, ...(delivery && { delivery }) };
  }

  show({ id, value }: DestinationRecord<D>): V {
    const view = this.view(this.masked(value.document), value.name);
    const reason = view.enabled ? this.control.disableReason(id) : undefined;
    return reason === undefined ? view : { ...view, enabled: false, disable_reason: reason };
  }

  /** The options to store: `sent` with the secrets that it keeps, completed by `check`. */
  protected settle(
    schema: Schema,
    sent: Options,
    kept: Options | undefined,
    check: (options: Options) => Options,
  ): Options {
    const given = restoreSecrets(schema, sent, kept ?? {});
    const secret = kept?.[SIGNING_SECRET];
    if (typeof secret === 'string' && (sent[SIGNING_SECRET] ?? MASK) === MASK) {
      given[SIGNING_SECRET] = secretFor(given.signature, secret);
    }
    // Options that stay are not checked again, so one that has gone bad blocks no other change.
    return kept && isDeepStrictEqual(given, kept) ? kept : check(given);
  }

  private isEnabled(sent: S, { mode, existing }: Saving<D>): boolean {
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

export function signatureOf(secret: string): SignatureKind {
  return publicKeyOf(secret) === undefined ? 'hmac' : 'ed25519';
}

/** The `kept` secret, unless it cannot make the kind of signature that is now asked for. */
function secretFor(signature: unknown, kept: string): string {
  const isKind = signature === 'hmac' || signature === 'ed25519';
  return isKind && signature !== signatureOf(kept) ? generateSecret(signature) : kept;
}
