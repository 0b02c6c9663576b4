import { Conflict, InvalidData, NotFound, mergePatch, pageOf } from '#core';
import type { Page, PageRequest } from '#core';
import type { DestinationControl } from '#delivery';
import { checkRevision } from '#store';
import type { BackendEditor } from './backend-editor.js';
import { sentBackend, type BackendView, type SentBackend } from './backend-rules.js';
import { SIGNING_SECRET } from './secrets.js';
import { asObject } from './sections.js';
import { DESTINATIONS, type DestinationRecord } from './stored-destinations.js';

const PAGE_KEY_DIGITS = 12;
const PAGE_KEY = new RegExp(`^\\d{${PAGE_KEY_DIGITS}}$`);

export interface Revised<T> {
  value: T;
  revision: number;
}

/** An account's backends, one at a time. `ifMatch` is the revision that the caller last read. */
export class Backends {
  constructor(
    private readonly editor: BackendEditor,
    private readonly control: DestinationControl,
  ) {}

  /** In the order of the owner's list. */
  list(owner: string, page: PageRequest): Page<BackendView> {
    if (page.startKey && !PAGE_KEY.test(page.startKey)) {
      throw InvalidData.at('start_key', 'pattern', 'must be the next_start_key of an earlier page');
    }
    const { items, nextKey } = pageOf(this.editor.index.list(owner), pageKeyOf, page);
    return { items: items.map((record) => this.editor.rules.show(record)), nextKey };
  }

  /** The key by which the engine and the store know this backend. */
  keyOf(owner: string, name: string): string {
    return this.find(owner, name).id;
  }

  read(owner: string, name: string): Revised<BackendView> {
    return this.show(this.find(owner, name));
  }

  secret(owner: string, name: string): { secret: string } {
    const { type, options } = this.find(owner, name).value.document;
    const secret = options[SIGNING_SECRET];
    if (typeof secret !== 'string') throw new NotFound(`${type} backends have no signing secret`);
    return { secret };
  }

  /** The answer shows its secrets. */
  async register(owner: string, input: unknown): Promise<Revised<BackendView>> {
    const sent = sentBackend(input);
    const { value, revision } = await this.editor.commitOne(owner, (draft) => {
      if (this.editor.index.find(owner, sent.name)) {
        throw new Conflict(`a backend named ${sent.name} exists; edit it, or choose another name`);
      }
      return draft.save(sent, 'replace');
    });
    return { value: value.document, revision };
  }

  async replace(
    owner: string,
    name: string,
    input: unknown,
    ifMatch?: string,
  ): Promise<Revised<BackendView>> {
    const saved = await this.editor.commitOne(owner, (draft) => {
      this.find(owner, name, ifMatch);
      return draft.save(sentAs(name, input), 'replace');
    });
    return this.show(saved);
  }

  async merge(
    owner: string,
    name: string,
    patch: unknown,
    ifMatch?: string,
  ): Promise<Revised<BackendView>> {
    const saved = await this.editor.commitOne(owner, (draft) => {
      // Onto the masked document, so that a patch cannot point stored secrets at another host.
      const { enabled, ...rest } = this.editor.rules.masked(
        this.find(owner, name, ifMatch).value.document,
      );
      // Only the patch may say `enabled: true`, because that also ends auto-disabling.
      const base = enabled ? rest : { ...rest, enabled };
      return draft.save(sentAs(name, mergePatch(base, asObject(patch))), 'merge');
    });
    return this.show(saved);
  }

  /** Discards its backlog too. */
  remove(owner: string, name: string, ifMatch?: string): Promise<Revised<BackendView>> {
    return this.editor.commitOne(owner, (draft) => {
      const record = this.find(owner, name, ifMatch);
      draft.remove(record);
      return this.show(record);
    });
  }

  /** Makes every node close the backend's connections and files and open them again. */
  async restart(owner: string, name: string): Promise<Revised<BackendView>> {
    const restarted = await this.editor.commit(owner, (_draft, transaction) => {
      const { id, value } = this.find(owner, name);
      return transaction.put(DESTINATIONS, id, { ...value, restarts: value.restarts + 1 });
    });
    if (restarted.value.document.enabled) await this.control.prepared(restarted.id);
    return this.show(restarted);
  }

  private find(owner: string, name: string, ifMatch?: string): DestinationRecord {
    const record = this.editor.index.find(owner, name);
    if (!record) throw new NotFound(`there is no backend named ${JSON.stringify(name)}`);
    checkRevision(record.revision, ifMatch);
    return record;
  }

  private show(record: DestinationRecord): Revised<BackendView> {
    return { value: this.editor.rules.show(record), revision: record.revision };
  }
}

function sentAs(name: string, input: unknown): SentBackend {
  const sent = sentBackend({ name, ...asObject(input) });
  if (sent.name === name) return sent;
  const message = `must stay ${name}; to rename a backend, register a new one and delete this one`;
  throw InvalidData.at('name', 'const', message);
}

function pageKeyOf({ value }: DestinationRecord): string {
  return String(value.position).padStart(PAGE_KEY_DIGITS, '0');
}
