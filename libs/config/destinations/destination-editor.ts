import { isDeepStrictEqual } from 'node:util';
import { Conflict } from '#core';
import { objectChanged, type Announce, type DestinationControl } from '#delivery';
import type { Replica, Transaction } from '#store';
import { EDR } from '../system/categories.js';
import { DestinationDraft, type DestinationChange } from './destination-draft.js';
import type { DestinationIndex } from './destination-index.js';
import type { DestinationRules, DestinationView, SentDestination } from './destination-rules.js';
import { SYSTEM_CONFIGS } from '../system/sections.js';
import type { DestinationDocument } from './stored-destinations.js';
import type { ConfigUsage } from '../tenants/config-usage.js';
import type { Tenancy } from '../tenants/tenancy.js';

type Edit<Draft, R> = (draft: Draft, transaction: Transaction) => R | Promise<R>;

export interface EditorContext {
  replica: Replica;
  tenancy: Tenancy;
  usage: ConfigUsage;
  control: DestinationControl;
  announce: Announce;
}

/** Commits changes to destinations, whichever route they came by, and does what follows them. */
export class DestinationEditor<
  D extends DestinationDocument,
  S extends SentDestination,
  V extends DestinationView,
> {
  constructor(
    readonly index: DestinationIndex<D>,
    readonly rules: DestinationRules<D, S, V>,
    readonly context: EditorContext,
  ) {}

  /** The owner of the backends in `system_config/edr`. */
  get operator(): string {
    return this.context.tenancy.masterId;
  }

  async commit<R>(owner: string, edit: Edit<DestinationDraft<D, S>, R>): Promise<R> {
    const { replica, control } = this.context;
    const { draft, result } = await replica.update(async (transaction) => {
      const draft = this.draft(owner, transaction);
      const result = await edit(draft, transaction);
      return { draft, result };
    });
    await Promise.all(draft.enabledByHand.map((key) => control.recover(key)));
    await Promise.all(draft.changes.map((change) => this.follow(owner, change)));
    return result;
  }

  /** Like `commit`, for a change that comes by a destination's own route. */
  commitOne<R>(owner: string, edit: (draft: DestinationDraft<D, S>) => R): Promise<R> {
    return this.commit(owner, (draft, transaction) => {
      const result = edit(draft);
      if (this.rules.kind === 'backend' && owner === this.operator && draft.changes.length > 0) {
        // The list is part of that document, so a stale `If-Match` on it must now fail.
        const sections = this.context.replica.get(SYSTEM_CONFIGS, EDR.name)?.value ?? {};
        transaction.put(SYSTEM_CONFIGS, EDR.name, sections);
      }
      return result;
    });
  }

  /** Runs `edit` on the current documents and stores nothing. */
  rehearse<R>(owner: string, edit: Edit<DestinationDraft<D, S>, R>): Promise<R> {
    return this.context.replica.update(async (transaction) => {
      const result = await edit(this.draft(owner, transaction), transaction);
      transaction.writes.clear();
      return result;
    });
  }

  async refuseLosingBacklogs({ changes }: DestinationDraft<D, S>): Promise<void> {
    const removed = changes.filter(({ after }) => !after);
    const counts = await Promise.all(removed.map(({ key }) => this.context.control.pending(key)));
    const backlogs = removed.flatMap(({ name }, at) =>
      counts[at] ? [`${name} (${counts[at]} pending)`] : [],
    );
    if (backlogs.length === 0) return;
    throw new Conflict(
      `this would remove backends that have a backlog: ${backlogs.join(', ')}; ` +
        'keep them in the list, or add ?force=true to discard their events',
    );
  }

  private draft(owner: string, transaction: Transaction): DestinationDraft<D, S> {
    return new DestinationDraft(owner, this.index, transaction, this.rules, this.context.tenancy);
  }

  private async follow(owner: string, change: DestinationChange<D>): Promise<void> {
    const { key, name, before, after } = change;
    if (isDeepStrictEqual(before?.value.document, after?.value.document)) return;
    if (after?.value.document.enabled) await this.context.control.prepared(key);
    const action = !after ? 'doc_deleted' : before ? 'doc_edited' : 'doc_created';
    await this.context.announce(objectChanged(action, this.rules.kind, name, owner));
  }
}
