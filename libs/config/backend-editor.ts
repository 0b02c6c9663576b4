import { isDeepStrictEqual } from 'node:util';
import { Conflict } from '#core';
import { objectChanged } from '#delivery';
import type { AccountTree, Announce, DestinationControl } from '#delivery';
import type { Replica, Transaction } from '#store';
import { BackendDraft, type BackendChange } from './backend-draft.js';
import type { BackendRules } from './backend-rules.js';
import { EDR } from './categories.js';
import { SYSTEM_CONFIGS } from './sections.js';
import type { DestinationIndex } from './stored-destinations.js';

type Edit<R> = (draft: BackendDraft, transaction: Transaction) => R | Promise<R>;

/** Commits changes to backends, whichever route they came by, and then does what follows them. */
export class BackendEditor {
  constructor(
    private readonly replica: Replica,
    readonly index: DestinationIndex,
    readonly rules: BackendRules,
    private readonly accounts: Pick<AccountTree, 'masterId'>,
    private readonly control: DestinationControl,
    private readonly announce: Announce,
  ) {}

  /** The owner of the backends in `system_config/edr`. */
  get operator(): string {
    return this.accounts.masterId;
  }

  async commit<R>(owner: string, edit: Edit<R>): Promise<R> {
    const { draft, result } = await this.replica.update(async (transaction) => {
      const draft = new BackendDraft(owner, transaction, this.index, this.rules);
      const result = await edit(draft, transaction);
      return { draft, result };
    });
    await Promise.all(draft.enabledByHand.map((key) => this.control.recover(key)));
    await Promise.all(draft.changes.map((change) => this.follow(owner, change)));
    return result;
  }

  /** Like `commit`, for a change that comes by a backend's own route. */
  commitOne<R>(owner: string, edit: (draft: BackendDraft) => R): Promise<R> {
    return this.commit(owner, (draft, transaction) => {
      const result = edit(draft);
      if (owner === this.operator && draft.changes.length > 0) {
        // The list is part of that document, so a stale `If-Match` on it must now fail.
        const sections = this.replica.get(SYSTEM_CONFIGS, EDR.name)?.value ?? {};
        transaction.put(SYSTEM_CONFIGS, EDR.name, sections);
      }
      return result;
    });
  }

  /** Runs `edit` on the current documents and stores nothing. */
  rehearse<R>(owner: string, edit: Edit<R>): Promise<R> {
    return this.replica.update(async (transaction) => {
      const draft = new BackendDraft(owner, transaction, this.index, this.rules);
      const result = await edit(draft, transaction);
      transaction.writes.clear();
      return result;
    });
  }

  async refuseLosingBacklogs({ changes }: BackendDraft): Promise<void> {
    const removed = changes.filter(({ after }) => !after);
    const counts = await Promise.all(removed.map(({ key }) => this.control.pending(key)));
    const backlogs = removed.flatMap(({ name }, at) =>
      counts[at] ? [`${name} (${counts[at]} pending)`] : [],
    );
    if (backlogs.length === 0) return;
    throw new Conflict(
      `this would remove backends that have a backlog: ${backlogs.join(', ')}; ` +
        'keep them in the list, or add ?force=true to discard their events',
    );
  }

  private async follow(owner: string, { key, name, before, after }: BackendChange): Promise<void> {
    if (isDeepStrictEqual(before?.value.document, after?.value.document)) return;
    if (after?.value.document.enabled) await this.control.prepared(key);
    const action = !after ? 'doc_deleted' : before ? 'doc_edited' : 'doc_created';
    await this.announce(objectChanged(action, 'backend', name, owner));
  }
}
