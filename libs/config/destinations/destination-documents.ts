import { Conflict, NotFound, mergePatch, validator, withoutNulls } from '#core';
import type { Clock, Page, PageRequest } from '#core';
import rotationSchema from '#schemas/secret-rotation.json' with { type: 'json' };
import { generateSecret, publicKeyOf } from '#sinks';
import { checkRevision } from '#store';
import type { DestinationEditor } from './destination-editor.js';
import { signatureOf, type DestinationView, type SentDestination } from './destination-rules.js';
import { SIGNING_SECRET } from '../secrets.js';
import { asObject } from '../system/sections.js';
import type { DestinationDocument, DestinationRecord } from './stored-destinations.js';

export interface Revised<T> {
  value: T;
  revision: number;
}

/** What a receiver verifies signatures with. */
export type VerifyingKey = { secret: string } | { public_key: string };

const checkRotation = validator<{ overlap_ms?: number }>(rotationSchema);

/** An account's destinations of one kind. `ifMatch` is the revision that the caller last read. */
export abstract class DestinationDocuments<
  D extends DestinationDocument,
  S extends SentDestination,
  V extends DestinationView,
> {
  constructor(
    protected readonly editor: DestinationEditor<D, S, V>,
    private readonly clock: Clock,
  ) {}

  /** In the order of the owner's list. */
  list(owner: string, page: PageRequest): Page<V> {
    const { items, nextKey } = this.editor.index.page(owner, page);
    return { items: items.map((record) => this.editor.rules.show(record)), nextKey };
  }

  /** The key by which the engine and the store know this destination. */
  keyOf(owner: string, name: string): string {
    return this.find(owner, name).id;
  }

  keysOf(owner: string): string[] {
    return this.editor.index.list(owner).map(({ id }) => id);
  }

  read(owner: string, name: string): Revised<V> {
    return this.show(this.find(owner, name));
  }

  async replace(
    owner: string,
    name: string,
    input: unknown,
    ifMatch?: string,
  ): Promise<Revised<V>> {
    const saved = await this.editor.commitOne(owner, (draft) => {
      this.checkSize(owner, input, this.find(owner, name, ifMatch));
      return draft.save(name, this.editor.rules.sentAs(name, input), 'replace');
    });
    return this.show(saved);
  }

  async merge(owner: string, name: string, patch: unknown, ifMatch?: string): Promise<Revised<V>> {
    const { rules } = this.editor;
    const saved = await this.editor.commitOne(owner, (draft) => {
      const stored = this.find(owner, name, ifMatch);
      this.checkSize(owner, patch, stored);
      const { document } = stored.value;
      // Onto the masked document, so that a patch cannot point stored secrets at another host.
      const { enabled, ...rest } = rules.view(rules.masked(document), name);
      // Only the patch may say `enabled: true`, because that also ends auto-disabling.
      const base = enabled ? rest : { ...rest, enabled };
      return draft.save(name, rules.sentAs(name, mergePatch(base, asObject(patch))), 'merge');
    });
    return this.show(saved);
  }

  /** Discards its backlog too. */
  remove(owner: string, name: string, ifMatch?: string): Promise<Revised<V>> {
    return this.editor.commitOne(owner, (draft) => {
      const record = this.find(owner, name, ifMatch);
      draft.remove(record);
      return this.show(record);
    });
  }

  secret(owner: string, name: string): VerifyingKey {
    return verifyingKey(secretOf(this.find(owner, name).value.document));
  }

  /** The secret that it replaces signs too, for `overlap_ms`. One that was retiring stops. */
  rotateSecret(owner: string, name: string, input: unknown): Promise<VerifyingKey> {
    const { overlap_ms = rotationSchema.properties.overlap_ms.default } = checkRotation(
      withoutNulls(asObject(input)),
    );
    return this.editor.commitOne(owner, (draft) => {
      const before = this.find(owner, name);
      const { document } = before.value;
      const old = secretOf(document);
      const secret = generateSecret(signatureOf(old));
      const options = { ...document.options, [SIGNING_SECRET]: secret };
      const until = this.clock.now() + overlap_ms;
      const retiring = overlap_ms > 0 ? { secret: old, until } : undefined;
      draft.put({ ...before.value, retiring, document: { ...document, options } }, before);
      return verifyingKey(secret);
    });
  }

  /** The answer shows its secrets. */
  protected async add(owner: string, name: string, sent: S): Promise<Revised<V>> {
    const { index, rules } = this.editor;
    const { value, revision } = await this.editor.commitOne(owner, (draft) => {
      if (index.find(owner, name)) {
        throw new Conflict(`a ${rules.kind} named ${name} exists; edit it, or choose another name`);
      }
      return draft.save(name, sent, 'replace');
    });
    return { value: rules.view(value.document, name), revision };
  }

  protected checkSize(owner: string, input: unknown, stored?: DestinationRecord<D>): void {
    this.editor.context.usage.checkInput(owner, this.editor.rules.kind, input, stored);
  }

  protected find(owner: string, name: string, ifMatch?: string): DestinationRecord<D> {
    const { index, rules } = this.editor;
    const record = index.find(owner, name);
    if (!record) {
      const sought = rules.kind === 'backend' ? 'backend named' : 'webhook with the id';
      throw new NotFound(`there is no ${sought} ${JSON.stringify(name)}`);
    }
    checkRevision(record.revision, ifMatch);
    return record;
  }

  protected show(record: DestinationRecord<D>): Revised<V> {
    return { value: this.editor.rules.show(record), revision: record.revision };
  }
}

function secretOf({ options }: DestinationDocument): string {
  const secret = options[SIGNING_SECRET];
  if (typeof secret !== 'string')
    throw new NotFound('backends of this type have no signing secret');
  return secret;
}

function verifyingKey(secret: string): VerifyingKey {
  const publicKey = publicKeyOf(secret);
  return publicKey === undefined ? { secret } : { public_key: publicKey };
}
